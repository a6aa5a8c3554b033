# The other end, at 198.18.0.2. It receives the label that west sends, and sends the one that west receives.
version: 1
interfaces:
  red: {type: tun, addresses: [198.19.2.1/24, "2001:db8:2::1/64"]}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
  - {interface: red, prefix: "2001:db8:1::/64", via: {tunnel: west, labels: [100]}}
labels:
  - {label: 200, deliver: red}
