# The other PE, at 198.18.0.2. It has the same route target and its own rd. A new site changes neither file.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24, "2001:db8:2::1/64"]}
bgp:
  as: 65000
  local: 198.18.0.2
  reflectors: [198.18.0.254]
  tunnel: {probe: true}
  vpns:
    - interface: red
      rd: "198.18.0.2:1"
      import: "65000:1"
      export: "65000:1"
      announce: [198.19.2.0/24, "2001:db8:2::/64"]
