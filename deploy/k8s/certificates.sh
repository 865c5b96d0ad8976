#!/bin/sh
# Makes the TLS certificates of a deployment in FOLDER:
#
#   server/  what clients see, for the service "nats", localhost and each HOST
#   routes/  what NATS servers show each other, under a CA of its own
#
# Each has tls.crt and tls.key, good for two years, and its CA in ca.crt and
# ca.key. Run again on the same folder, it renews them under the same CAs.
set -eu
if [ $# -lt 1 ]; then
  echo "usage: $0 FOLDER [HOST...]" >&2
  exit 2
fi
folder=$1
shift
umask 077

# quietly shows what a command printed only if it fails.
quietly() {
  output=$("$@" 2>&1) || { echo "$output" >&2; exit 1; }
}

# issue NAME USAGE NAMES
issue() {
  dir=$folder/$1
  mkdir -p "$dir"
  cat > "$dir/openssl.cnf" <<END
[req]
distinguished_name = subject
[subject]
[authority]
basicConstraints = critical, CA:TRUE, pathlen:0
keyUsage = critical, keyCertSign
[leaf]
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = $2
subjectAltName = $3
END
  if [ ! -e "$dir/ca.key" ]; then
    quietly openssl ecparam -name prime256v1 -genkey -noout -out "$dir/ca.key"
    quietly openssl req -config "$dir/openssl.cnf" -new -x509 -sha256 -extensions authority -days 3650 \
      -subj "/CN=Venn $1 CA" -key "$dir/ca.key" -out "$dir/ca.crt"
  fi
  quietly openssl ecparam -name prime256v1 -genkey -noout -out "$dir/tls.key"
  quietly openssl req -config "$dir/openssl.cnf" -new -subj "/CN=Venn $1" -key "$dir/tls.key" -out "$dir/tls.csr"
  quietly openssl x509 -req -sha256 -days 730 -in "$dir/tls.csr" -CA "$dir/ca.crt" -CAkey "$dir/ca.key" \
    -set_serial "0x$(openssl rand -hex 16)" -extfile "$dir/openssl.cnf" -extensions leaf -out "$dir/tls.crt"
  rm "$dir/tls.csr" "$dir/openssl.cnf"
}

loopback=DNS:localhost,IP:127.0.0.1
names=DNS:nats,$loopback
for host in "$@"; do
  case $host in
    *:*) names=$names,IP:$host ;;
    *[!0-9.]*) names=$names,DNS:$host ;;
    *) names=$names,IP:$host ;;
  esac
done
issue server serverAuth "$names"
issue routes serverAuth,clientAuth "DNS:nats-0.nats-routes,DNS:nats-1.nats-routes,DNS:nats-2.nats-routes,$loopback"
