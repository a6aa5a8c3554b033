using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>BFR-ids from one to another.</summary>
internal readonly record struct IdRange(int First, int Last)
{
    public IEnumerable<int> Ids => Enumerable.Range(First, Last - First + 1);

    /// <summary>The fewest ranges that hold these ids, which come in order.</summary>
    public static List<IdRange> Of(IEnumerable<int> ids)
    {
        List<IdRange> ranges = [];
        foreach (int id in ids)
            Append(ranges, id);
        return ranges;
    }

    public static void Append(List<IdRange> ranges, int id)
    {
        if (ranges is [.., var last] && last.Last == id - 1)
            ranges[^1] = last with { Last = id };
        else
            ranges.Add(new IdRange(id, id));
    }

    public override string ToString() => First == Last ? $"{First}" : $"{First}-{Last}";
}

/// <summary>What the configuration says of a BIER subdomain at one bit string length.</summary>
internal sealed record SubdomainSettings(int Id, int Length) : ISettings
{
    public const int DefaultLength = 256;
    public const int LastBfrId = 65535;
    public const byte DefaultTtl = 64;

    /// <summary>A transit router has none.</summary>
    public int? BfrId { get; init; }

    public int MaxBfrId { get; init; } = 1;

    public int Sets => (MaxBfrId - 1) / Length + 1;

    /// <summary>The bytes of its BIER header, with the bit string.</summary>
    public int HeaderSize => BierHeader.SizeWith(Length);

    /// <summary>That of set 0 in the non-MPLS form.</summary>
    public uint? BiftId { get; init; }

    /// <summary>The label that set 0 is received with.</summary>
    public uint? Label { get; init; }

    public byte Ttl { get; init; } = DefaultTtl;

    public string? Interface { get; init; }

    /// <summary>The routers that are told of joins.</summary>
    public ImmutableArray<IdRange> Ingress { get; init; } = [];

    public ImmutableArray<BierNeighborSettings> Neighbors { get; init; } = [];

    /// <summary>This router's BFR-prefix.</summary>
    public Address? Prefix { get; init; }

    /// <summary>Those whose bits follow the kernel's routes. There may be thousands, so a reload compares each by itself.</summary>
    [NotAKey]
    public ImmutableArray<BierRouterSettings> Routers { get; init; } = [];

    /// <summary>The tunnels that <see cref="Routers"/> implies, but for those that an earlier subdomain has.</summary>
    [NotAKey]
    public ImmutableArray<TunnelSettings> StraightTunnels { get; init; } = [];

    public ImmutableArray<GroupSettings> Groups { get; init; } = [];

    public ImmutableArray<UpstreamLabel> Labels { get; init; } = [];

    /// <summary>The groups that the kernel is to route into each interface.</summary>
    [NotAKey]
    public ImmutableArray<(string Interface, Prefix Prefix)> Destinations { get; init; } = [];

    /// <summary>The interfaces whose multicast enters it.</summary>
    public IEnumerable<string> EdgeInterfaces =>
        Groups.Select(group => group.Interface).Append(Interface).OfType<string>().Distinct();

    /// <summary>
    /// Whether it takes only what comes under DTLS: all its neighbors have that, or it has none and a bier tunnel that
    /// receives does.
    /// </summary>
    public bool IsProtected(IEnumerable<TunnelSettings> tunnels)
    {
        IEnumerable<TunnelSettings> secured = tunnels.Where(tunnel => tunnel.Dtls is not null);
        if (Neighbors.IsEmpty)
            return secured.Any(tunnel => tunnel is { Payload: Payload.Bier, Receives: true });
        return !Neighbors.Select(neighbor => neighbor.Tunnel).Except(secured.Select(tunnel => tunnel.Name)).Any();
    }
}
