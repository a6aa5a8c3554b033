namespace Plait.Linux.Netlink;

/// <summary>The <c>NFPROTO</c> numbers of the tables that can see an IP packet above any bridge.</summary>
internal enum NftablesFamily : byte
{
    Inet = 1,
    Ip = 2,
    Netdev = 5,
    Ip6 = 10,
}

internal enum NftablesHook
{
    Prerouting,
    Input,
    Forward,
    Output,
    Postrouting,
    Ingress,
    Egress,
}

internal readonly record struct NftablesTable(NftablesFamily Family, string Name)
{
    /// <summary>As nft(8) names it.</summary>
    public override string ToString() => $"{Family.ToString().ToLowerInvariant()} {Name}";
}

/// <summary>One step of a rule, with its netlink attributes.</summary>
internal sealed record NftablesExpression(string Name, byte[] Attributes);

internal sealed record NftablesRule(long Handle, NftablesExpression[] Expressions);

internal sealed record NftablesChain(NftablesTable Table, string Name)
{
    /// <summary>Null for a chain that packets reach only by a jump.</summary>
    public NftablesHook? Hook { get; init; }

    /// <summary>The links of an ingress or egress hook. A name that ends in * is a prefix.</summary>
    public string[] Devices { get; init; } = [];

    public bool HasDropPolicy { get; init; }

    public List<NftablesRule> Rules { get; } = [];
}
