# The other edge of 198.19.2.0/24, on the host at 198.18.0.3.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
bgp:
  as: 65000
  local: 198.18.0.3
  reflectors: [198.18.0.254]
  vpns:
    - interface: red
      rd: "198.18.0.3:1"
      import: "65000:1"
      export: "65000:1"
      announce: [198.19.2.0/24]
