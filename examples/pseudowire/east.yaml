# One Ethernet between two taps. With fragment, full 1,500-byte payloads cross a 1,500-byte core.
version: 1
interfaces:
  lan: {type: tap, addresses: [198.19.1.2/24]}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1, fragment: true}
pseudowires:
  - {interface: lan, label: 502, via: {tunnel: west, labels: [501]}}
