using System.Collections.Immutable;
using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>
/// One VPN, or the softwire mesh, whose table is an interface's. <c>Install</c> is null where each learned route gets a
/// kernel route.
/// </summary>
internal sealed record VpnSettings(
    string Interface,
    RouteDistinguisher Rd,
    ImmutableArray<RouteTarget> Import,
    ImmutableArray<RouteTarget> Export,
    ImmutableArray<Announcement> Announce,
    uint Label
) : ISettings
{
    public const uint DefaultPreference = 100;
    public const int MaxTargets = 256;

    /// <summary>Above what routing daemons and DHCP clients give the site's own routes.</summary>
    public const int DefaultMetric = 2000;

    public ImmutableArray<Prefix>? Install { get; init; }

    [Key("local-preference")]
    public uint Preference { get; init; } = DefaultPreference;

    /// <summary>That of the kernel's routes to what it learns.</summary>
    public int Metric { get; init; } = DefaultMetric;

    public RedistributeSettings? Redistribute { get; init; }

    /// <summary>It has the forms of a route distinguisher (RFC 4360 section 5).</summary>
    public RouteDistinguisher? SiteOfOrigin { get; init; }

    /// <summary>Whether the node chose the label, as the file gives none.</summary>
    [NotAKey]
    public bool IsLabelChosen { get; init; }

    /// <summary>Its routes are plain unicast ones, with no label, and its tunnels are IP-in-UDP (RFC 5565).</summary>
    public bool IsSoftwire => Rd == RouteDistinguisher.None;

    public Payload Payload => IsSoftwire ? Payload.Ip : Payload.Mpls;

    public bool MayAnnounce => !Announce.IsEmpty || Redistribute is not null;
}

/// <summary>An entry of <c>announce</c>.</summary>
internal sealed record Announcement(Prefix Prefix, AnnouncedAttributes Attributes)
{
    public override string ToString() =>
        Attributes == AnnouncedAttributes.Usual ? $"{Prefix}" : $"{Prefix} with {SettingsText.Word(Attributes)}";
}

/// <summary>What one prefix is announced with, beside what its VPN gives all.</summary>
internal sealed record AnnouncedAttributes : ISettings
{
    public const int MaxCommunities = 64;

    public static readonly AnnouncedAttributes Usual = new();

    [Key("local-preference")]
    public uint? Preference { get; init; }

    public uint? Med { get; init; }

    [NotAKey]
    public ImmutableArray<uint> Communities { get; init; } = [];

    [Key("communities")]
    public IEnumerable<string>? CommunitiesAsText =>
        Communities.IsEmpty ? null : Communities.Select(community => $"{community >> 16}:{(ushort)community}");

    public bool Equals(AnnouncedAttributes? other) =>
        other is not null
        && (Preference, Med) == (other.Preference, other.Med)
        && Communities.SequenceEqual(other.Communities);

    public override int GetHashCode() => Communities.Aggregate(HashCode.Combine(Preference, Med), HashCode.Combine);
}

/// <summary>Which of the kernel's routes a VPN announces. An empty list stands for all.</summary>
internal sealed record RedistributeSettings : ISettings
{
    public const uint MainTable = 254;

    [Key("protocols", Empty = "all")]
    public ImmutableArray<byte> Protocols { get; init; } = [];

    [Key("prefixes", Empty = "all")]
    public ImmutableArray<Prefix> Prefixes { get; init; } = [];

    public uint Table { get; init; } = MainTable;

    public int MaxRoutes { get; init; } = 100_000;

    public bool TakesWholeMainTable => Prefixes.IsEmpty && Table == MainTable;

    public bool Equals(RedistributeSettings? other) =>
        other is not null
        && (Table, MaxRoutes) == (other.Table, other.MaxRoutes)
        && Protocols.SequenceEqual(other.Protocols)
        && Prefixes.SequenceEqual(other.Prefixes);

    public override int GetHashCode() => HashCode.Combine(Table, MaxRoutes);
}
