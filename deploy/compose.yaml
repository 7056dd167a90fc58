# smbdav with its own HTTPS. Name your shares, put fullchain.pem and privkey.pem in ./tls, readable by user 1000, and
# run: docker compose up --detach
services:
  smbdav:
    build: ..
    restart: unless-stopped
    ports:
      - 443:8443
      - 80:8080
    environment:
      SMBDAV_SHARES_ROOT: //files.example.org/data
      SMBDAV_LISTEN_PORT: 8443
      SMBDAV_TLS_CERT: /tls/fullchain.pem
      SMBDAV_TLS_KEY: /tls/privkey.pem
      SMBDAV_TLS_REDIRECT_PORT: 8080
      SMBDAV_TLS_PUBLIC_PORT: 443
      SMBDAV_LOG_LEVEL: info
    volumes:
      # The folder, not the two files: a mounted file would not follow a renewal.
      - ./tls:/tls:ro
      - state:/var/lib/smbdav
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    # Longer than shutdownSeconds, plus the clean-up.
    stop_grace_period: 45s

volumes:
  state:
