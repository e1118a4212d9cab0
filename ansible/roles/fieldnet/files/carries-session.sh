#!/bin/sh
# Prints radio-free only if this SSH session is known not to depend on the interface $1.
radio=$1
# shellcheck disable=SC2086
set -- $SSH_CONNECTION
client=$1 server=$3
case $client in
    "") way= ;;
    *%*) way=${client#*%} ;;
    *) way=$(ip -o route get "$client" | sed -n 's/.* dev \([^ ]*\).*/\1/p') ;;
esac
# A session from this machine itself is a tunnel, which may run over anything. With cable and Wi-Fi on one network,
# replies may leave by the cable although the session's address is the radio's.
if [ -z "$way" ] || [ "$way" = lo ] || [ "$way" = "$radio" ] ||
    ip -o address show dev "$radio" 2>/dev/null | grep -qF " ${server%%%*}/"; then
    echo radio-in-use
else
    echo radio-free
fi
