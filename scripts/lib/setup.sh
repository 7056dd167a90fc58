# Shared by the scripts: installs what a fresh machine lacks. Source it from the repository's root.

say() { printf '==> %s\n' "$*" >&2; }
fail() { printf 'error: %s\n' "$*" >&2; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }

# not_run LINE...: says loudly that a suite was left out.
not_run() {
  local rule
  rule=$(printf '!%.0s' {1..100})
  printf '%s\n' "$rule" "$@" "$rule" >&2
  [ "${CI:-}" != true ] || fail 'With CI=true, every suite must run.'
}

require_node() {
  have node && have npm || fail 'Install Node.js 20.19 or later, with npm: https://nodejs.org/en/download'
  node -e 'const [a, b] = process.versions.node.split(".").map(Number); process.exit(a * 1000 + b >= 20019 ? 0 : 1)' ||
    fail "Node.js 20.19 or later is needed, and this is $(node --version)."
}

# Puts the pnpm that package.json names on PATH. If the machine has another or none, it goes into .tools/.
require_pnpm() {
  local version
  version=$(node -p 'require("./package.json").packageManager.split("@")[1]')
  export PATH="$PWD/.tools/node_modules/.bin:$PATH"
  # Asked outside the checkout, where corepack and pnpm don't try to download the pinned version.
  [ "$(cd / && COREPACK_ENABLE_NETWORK=0 pnpm --version 2>/dev/null </dev/null)" = "$version" ] && return
  say "Installing pnpm $version into .tools/"
  npm install --prefix .tools --no-audit --no-fund --no-update-notifier --no-package-lock --loglevel=error "pnpm@$version" >&2
  hash -r
}

require_dependencies() {
  require_pnpm
  [ -d node_modules ] || say 'Installing the npm dependencies into node_modules/'
  CI=true pnpm install --frozen-lockfile --prefer-offline --loglevel=error >&2
}

# require_packages [MARK]: installs what is missing from debian-packages.txt, or from its lines with that mark.
require_packages() {
  local package wanted missing=()
  wanted=$(awk -v mark="${1:-}" '/^[a-z0-9]/ && (mark == "" || $2 == mark) { print $1 }' scripts/debian-packages.txt)
  if ! have apt-get || ! have dpkg-query; then
    say "This is not Debian or Ubuntu. Install your system's equivalents of:" $wanted
    PATH="$PATH:/usr/local/sbin:/usr/sbin:/sbin" have smbd || fail 'Samba (smbd) is not installed.'
    return
  fi
  for package in $wanted; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0

  say "Installing with apt-get, without starting or enabling any service: ${missing[*]}"
  if [ "$(id -u)" = 0 ]; then
    bash scripts/lib/apt-install.sh "${missing[@]}" >&2
  elif have sudo; then
    say 'This step needs root, so it runs through sudo.'
    sudo bash scripts/lib/apt-install.sh "${missing[@]}" >&2
  else
    fail "That needs root, and there is no sudo. As root, run: bash $PWD/scripts/lib/apt-install.sh ${missing[*]}"
  fi
}
