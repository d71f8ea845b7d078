# shellcheck shell=bash
# What the installers share.

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

step() {
    printf '\n==> %s\n' "$1"
}

# install_dfps VENV lean|full
# A lean installation leaves out the dependencies that have a marker: maps, charts and NATS.
install_dfps() {
    local python=$1/bin/python listing requirements
    local pip=("$python" -m pip install --quiet --disable-pip-version-check --prefer-binary)
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "DFPS needs Python 3.11 or later; upgrade this system"
    listing=$("$python" - "$checkout/pyproject.toml" "$2" <<'PYTHON'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        if sys.argv[2] == "full" or ";" not in requirement:
            print(requirement)
PYTHON
    )
    mapfile -t requirements <<<"$listing"
    # Compiling one of these would take hours, and tools that are not installed.
    "${pip[@]}" --only-binary numpy,scipy,cryptography "${requirements[@]}" ||
        fail "pip could not get a package; see above. 32-bit Debian must be version 13 or later."
    "${pip[@]}" --no-deps "$checkout"
}

# save_invite VENV INVITE FILE [volunteer]
# INVITE is a file or the text. One that cannot be read leaves FILE as it was.
save_invite() {
    # Through the environment, since other users can read a command line.
    INVITE=$2 "$1/bin/python" - "$3" "${4:-}" <<'PYTHON'
import os, sys
from pathlib import Path
from dfps_common.errors import InputError
from dfps_common.admin.invite import read_invite
from dfps_common.admin.private import write_private
try:
    invite = read_invite(os.environ["INVITE"])
    if sys.argv[2] and not invite.volunteer_secret:
        raise InputError("this is a driver's invite; ask the operator for volunteers.invite")
    write_private(Path(sys.argv[1]), invite.to_text() + "\n")
except InputError as error:
    print(f"install.sh: {error}", file=sys.stderr)
    sys.exit(2)
PYTHON
}
