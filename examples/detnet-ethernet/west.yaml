# Every frame of a tap is protected, with 16-bit numbers. With fragment, full-size frames cross.
version: 1
interfaces:
  lan: {type: tap, addresses: [198.19.1.1/24]}
tunnels:
  north: {local: 198.18.1.1, remote: 198.18.1.2, fragment: true}
  south: {local: 198.18.2.1, remote: 198.18.2.2, fragment: true}
detnet:
  out:
    sequence-bits: 16
    from: {interface: lan}
    to: [{tunnel: north, labels: [2001]}, {tunnel: south, labels: [2002]}]
  in:
    sequence-bits: 16
    from: [{label: 1001}, {label: 1002}]
    to: {interface: lan}
