# The other edge, at 198.18.0.3. It has the same site-of-origin and its own rd.
# The namespace red has the link "site" to the customer's router, at 198.19.0.5/30, and runs bird-south.conf.
version: 1
interfaces:
  red: {netns: red}
bgp:
  as: 65000
  local: 198.18.0.3
  reflectors: [198.18.0.254]
  tunnel: {probe: true}
  vpns:
    - interface: red
      rd: "198.18.0.3:1"
      import: "65000:1"
      export: "65000:1"
      redistribute: true
      site-of-origin: "65000:101"
