# shellcheck shell=bash
# The packages of Debian and Ubuntu. "a|b" stands for the first of them that the release has.

# missing_packages PACKAGE...: prints those that are not installed, one to a line.
missing_packages() {
  local package names name
  for package in "$@"; do
    IFS='|' read -ra names <<< "$package"
    [[ $(dpkg-query --show --showformat=' ${db:Status-Status}' "${names[@]}" 2> /dev/null) == *' installed'* ]] && continue
    for name in "${names[@]}"; do
      [[ ${#names[@]} -gt 1 && $(LC_ALL=C apt-cache policy "$name" 2> /dev/null) == *'Candidate: '[0-9]* ]] && break
    done
    echo "$name"
  done
}

has_apt() { command -v apt-get > /dev/null; }

# Having sudo is not being allowed to use it. Where a password is needed and can be typed, this asks for it.
may_install() {
  [[ $EUID -eq 0 ]] || sudo -n true 2> /dev/null ||
    { [[ -t 0 && " $(id -Gn) " =~ \ (sudo|admin|wheel)\  ]] && sudo true; }
}

# install_missing PACKAGE...: says which of them are missing, and installs them.
install_missing() {
  if ! has_apt; then
    echo "This system has no apt, so nothing is installed. docs/guides/install.md lists what is needed." >&2
    return
  fi
  local missing as_root=()
  mapfile -t missing < <(missing_packages "$@")
  [[ ${#missing[@]} -gt 0 ]] || return 0

  if ! may_install; then
    echo "These packages are missing, and installing them needs root: ${missing[*]}" >&2
    return 1
  fi
  echo "These packages are missing, and will now be installed with apt-get: ${missing[*]}" >&2
  [[ $EUID -eq 0 ]] || as_root=(sudo)
  # One unreachable source fails the update, although the others may have all that we need.
  "${as_root[@]}" apt-get update -qq || true
  # A new machine knows only now which names it has.
  mapfile -t missing < <(missing_packages "$@")
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
