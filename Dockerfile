# Any image with Node 20.19 or later, npm and bash.
ARG BASE_IMAGE=docker.io/library/node:24-bookworm-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY . .
RUN scripts/bundle /opt/smbdav

FROM ${BASE_IMAGE}
COPY --from=build /opt/smbdav /opt/smbdav
RUN ln -s /opt/smbdav/dist/bin.js /usr/local/bin/smbdav \
 && install -d -o 1000 -g 1000 -m 700 /var/lib/smbdav
ENV NODE_ENV=production \
    SMBDAV_LISTEN_HOST=0.0.0.0 \
    SMBDAV_MONITOR_PORT=9090 \
    SMBDAV_STATE_DIR=/var/lib/smbdav
USER 1000:1000
VOLUME /var/lib/smbdav
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=5s --start-period=10s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:' + process.env.SMBDAV_MONITOR_PORT + '/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["smbdav"]
CMD ["serve"]
