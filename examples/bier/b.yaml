# Written by 'plait plan', which replaces this file while it starts with this line.
version: 1
name: b
tunnels:
  a: {local: 198.18.0.2, remote: 198.18.0.1, payload: bier}
  c: {local: 198.18.0.2, remote: 198.18.0.3, payload: bier}
  e: {local: 198.18.0.2, remote: 198.18.0.5, payload: bier}
bier:
  - subdomain: 0
    bitstring-length: 256
    max-bfr-id: 4
    bift-id: 1000
    neighbors:
      - {tunnel: a, bfr-ids: [4]}
      - {tunnel: c, bfr-ids: [1-2]}
      - {tunnel: e, bfr-ids: [2-3]}
