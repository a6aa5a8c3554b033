# One Ethernet between two taps. With fragment, full 1,500-byte payloads cross a 1,500-byte core.
version: 1
interfaces:
  lan: {type: tap, addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2, fragment: true}
pseudowires:
  - {interface: lan, label: 501, via: {tunnel: east, labels: [502]}}
