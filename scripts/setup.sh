#!/bin/sh
# Installs the checkout into .venv, with the named extra ("all" by default). On Debian and Ubuntu it first
# installs whichever of Qt's system libraries are missing, and for the tests a virtual display.
set -eu
cd "$(dirname "$0")/.."
extra=${1:-all}

if command -v apt-get >/dev/null; then
    wanted="fonts-dejavu-core libdbus-1-3 libegl1 libfontconfig1 libgl1 libgl1-mesa-dri libglib2.0-0
        libglx-mesa0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
        libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libxkbcommon-x11-0"
    [ "$extra" = all ] || wanted="$wanted xauth xvfb"
    python3 -c "import ensurepip" 2>/dev/null || wanted="$wanted python3-venv"
    missing=
    for package in $wanted; do
        # Newer releases give some libraries the suffix t64.
        dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null | grep -q "ok installed" ||
            missing="$missing $package"
    done
    if [ -n "$missing" ]; then
        echo "Installing system packages:$missing"
        [ "$(id -u)" = 0 ] && sudo= || sudo=sudo
        $sudo apt-get update -qq
        $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
    fi
fi

# To find that nothing has changed takes pip and the compiler half a minute.
installed=$(cat pyproject.toml napari.yaml | cksum)
[ "$(cat ".venv/installed-$extra" 2>/dev/null)" != "$PWD $installed" ] || exit 0

[ -x .venv/bin/pip ] || python3 -m venv .venv
.venv/bin/pip install --quiet --no-compile --editable ".[$extra]"
# On all cores, unlike pip. Where Python may not keep bytecode itself, every start would take three times as
# long without it. Some packages hold files that are not meant to compile, and PyTorch is seldom imported.
.venv/bin/python -m compileall -qq -j0 -x '[/\\](tests|torch|sympy)[/\\]' .venv/lib src >/dev/null 2>&1 || true
case $extra in
    dev) included="dev test all" ;;
    test) included="test all" ;;
    *) included=$extra ;;
esac
for each in $included; do echo "$PWD $installed" >".venv/installed-$each"; done
