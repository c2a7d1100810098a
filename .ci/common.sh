# Shared by .ci/run and .ci/release, which source it from the root of the clone.

export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PIP_DISABLE_PIP_VERSION_CHECK=1
unset PYTHONPATH

stage() { printf '\n=== %s (at %d s)\n' "$1" "$SECONDS"; }

install_system_packages() {
    local package missing=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    stage "system packages: ${missing[*]}"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# install_groups VENV GROUP...: install dependency groups of pyproject.toml, making the environment if need be.
install_groups() {
    local venv=$1 groups=("${@:2}")
    [[ -d $venv ]] || python3 -m venv "$venv"
    "$venv/bin/python" -m pip install --quiet 'pip>=25.1'
    "$venv/bin/python" -m pip install --quiet "${groups[@]/#/--group=}"
}
