namespace Plait.Bgp.Messages;

/// <summary>The path attributes whose flags Plait knows. It reads the contents of only some.</summary>
internal enum AttributeType : byte
{
    Origin = 1,
    AsPath = 2,
    NextHop = 3,
    Med = 4,
    LocalPreference = 5,
    AtomicAggregate = 6,
    Aggregator = 7,
    Communities = 8,
    Originator = 9,
    ClusterList = 10,
    Reach = 14,
    Unreach = 15,
    ExtendedCommunities = 16,
    As4Path = 17,
    As4Aggregator = 18,
    PmsiTunnel = 22,
    TunnelEncapsulation = 23,
    Ipv6Communities = 25,
    Aigp = 26,
    LargeCommunities = 32,
    OnlyToCustomer = 35,
    PrefixSid = 40,
    AttributeSet = 128,
}
