# One VPN between two sites, as MPLS-in-UDP. This is the host at 198.18.0.1.
version: 1
interfaces:
  red: {type: tun, addresses: [198.19.1.1/24, "2001:db8:1::1/64"]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
  - {interface: red, prefix: "2001:db8:2::/64", via: {tunnel: east, labels: [200]}}
labels:
  - {label: 100, deliver: red}
