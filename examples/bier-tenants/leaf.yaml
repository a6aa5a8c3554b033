# A label means something only together with the router that sent it.
# First run: ip netns add red2; ip netns add blue2
version: 1
interfaces:
  red: {netns: red2, addresses: [198.19.2.1/24]}
  blue: {netns: blue2, addresses: [198.19.2.1/24]}
tunnels:
  root: {local: 198.18.0.2, remote: 198.18.0.1, payload: bier}
bier:
  - bfr-id: 2
    bift-id: 1000
    labels:
      - {label: 700, bfir-id: 1, deliver: red}
      - {label: 701, bfir-id: 1, deliver: blue}
