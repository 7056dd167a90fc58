#!/usr/bin/env bash
# Installs Debian packages, as root, and leaves their services stopped and disabled: the project runs private copies.
set -euo pipefail
export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 PATH="$PATH:/usr/sbin:/sbin"

enabled_services() {
  [ -d /run/systemd/system ] || return 0
  systemctl list-unit-files --type=service --state=enabled --no-legend | awk '{ print $1 }' | sort
}

# Package scripts ask policy-rc.d before they start a service; 101 means no. A site's own policy is left alone.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
  trap 'rm -f "$policy"' EXIT
  printf '#!/bin/sh\nexit 101\n' >"$policy"
  chmod 755 "$policy"
fi

apt-get update -qq </dev/null || echo 'warning: apt-get update failed; trying with the lists at hand'

available=()
for package in "$@"; do
  if apt-cache show "$package" >/dev/null 2>&1; then
    available+=("$package")
  else
    echo "warning: this release has no package $package; whatever needs it will fail"
  fi
done

before=$(enabled_services)
apt-get install -qq --yes --no-install-recommends -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 \
  "${available[@]}" </dev/null
comm -13 <(echo "$before") <(enabled_services) | xargs --no-run-if-empty systemctl disable
