using System.Text.RegularExpressions;
using Plait.Config.Sections;
using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Reads a topology's <c>links</c>.</summary>
internal sealed partial class LinkSection(Section file, Named<Router> routers, bool hasTenants)
{
    public const int MaxRisks = 64;

    public static readonly Keys Keys = new(
        "a link",
        ["between", "cost", "payload", "addresses", "rate", "delay", "risks", "tunnel"]
    );

    private const int MaxCost = (1 << 24) - 1;

    // A node waits for no more rounds of probes than fit in such a round trip.
    private const int MaxIntervalsInRoundTrip = 25;

    private static readonly TimeSpan MaxDelay = TimeSpan.FromSeconds(10);

    private readonly Payload? _payload = file["payload"]?.Choice(Payload.Bier, Payload.Mpls);
    private readonly Draft _tunnel = GivenKeys.ReadTunnel(file["tunnel"]);
    private readonly OrderedDictionary<string, int> _risks = new(StringComparer.OrdinalIgnoreCase);
    private readonly Claims _claims = new();

    /// <summary>The names of the risks, in the order in which they first came.</summary>
    public IReadOnlyList<string> Risks => _risks.Keys;

    public List<Link> Read(Value? list) => [.. Section.ReadEach(list, Keys).Select(ReadLink).OfType<Link>()];

    private static TimeSpan ReadDelay(Value? value)
    {
        if (value is not { } given || Zero().IsMatch(given.Text ?? ""))
            return TimeSpan.Zero;
        return Duration.Parse(given.Text) is { } delay && delay <= MaxDelay
            ? delay
            : given.Expected<TimeSpan>("a time of up to 10s with its unit, such as 500us or 2ms");
    }

    [GeneratedRegex(@"^0+(\.0+)? *([mu]?s)?$", RegexOptions.IgnoreCase)]
    private static partial Regex Zero();

    private Link? ReadLink(Section section)
    {
        int cost = section["cost"]?.Integer(1, MaxCost) ?? 1;
        Payload? payload = section["payload"]?.Choice(Payload.Bier, Payload.Mpls) ?? _payload;
        long? rate = section["rate"] is { } given ? Rate.Read(given) : null;
        TimeSpan delay = ReadDelay(section["delay"]);
        int[] risks = ReadRisks(section["risks"]);
        Draft keys = _tunnel.With(GivenKeys.ReadTunnel(section["tunnel"]));
        if (ReadEnds(section) is not var (first, second))
            return null;

        var tunnel = new LinkTunnel(keys, rate, first.Address.IsV6);
        if (payload == Payload.Bier && tunnel.NeedsOneTunnel && hasTenants)
            (section["payload"] ?? file["payload"])?.Error(
                "a link with a rate, a queue, a port, fragments or dtls has one tunnel for everything, "
                    + "and VPNs and LANs need labels; make this mpls, or remove it"
            );

        TimeSpan shortestInterval = 2 * delay / MaxIntervalsInRoundTrip;
        if (tunnel.HasProbes && tunnel.ProbeInterval < shortestInterval)
            section["delay"]
                ?.Warn(
                    "answers come too late for this link's probes, so its backups would not work; "
                        + $"give its tunnel's probe an 'interval' of {Units.Time(shortestInterval)} or more"
                );

        bool isMpls = payload is null ? tunnel.NeedsOneTunnel : payload == Payload.Mpls;
        Value at = section["addresses"] ?? section["between"]!.Value;
        (Address, Address) ordered =
            first.Address.Bits < second.Address.Bits
                ? (first.Address, second.Address)
                : (second.Address, first.Address);
        if (at.Diagnostics.ErrorCount == 0)
            _claims.Add(at, (ordered, isMpls || hasTenants), "pair of addresses");
        return new Link(first, second, tunnel)
        {
            Place = section.Place,
            Cost = cost,
            IsMpls = isMpls,
            Rate = rate,
            Delay = delay,
            Risks = risks,
        };
    }

    private (LinkEnd, LinkEnd)? ReadEnds(Section link)
    {
        if (link.Required("between", "[a, b]") is not { } between)
            return null;

        Entry<Router>?[] ends = [.. between.Items().Select(name => routers.Find(name))];
        if (ends.Length != 2 || (ends[0] is not null && ends[0] == ends[1]))
            between.Error("between must name two routers, such as [a, b]");
        if (
            ends is not [{ Index: var near, Settings: { } first }, { Index: var far, Settings: { } second }]
            || near == far
        )
            return null;

        _claims.Add(between, (Math.Min(near, far), Math.Max(near, far)), "link");
        int errors = between.Diagnostics.ErrorCount;
        Address?[] addresses = link["addresses"] is { } own
            ? [.. own.Items().Select(item => TunnelSection.ReadLocal(item))]
            : [first.Address, second.Address];
        if (addresses is [{ } local, { } remote] && local.IsV6 == remote.IsV6 && local != remote)
            return (new LinkEnd(near, local), new LinkEnd(far, remote));

        // An earlier error may be why an address is missing.
        if (errors == 0)
            (link["addresses"] ?? between).Error(
                "a link needs two addresses of one IP version; "
                    + "give each router an 'address', or the link 'addresses: [FIRST, SECOND]'"
            );
        return null;
    }

    private int[] ReadRisks(Value? list)
    {
        Value[] items = list?.Items() ?? [];
        if (items.Length > MaxRisks)
            list?.Error($"{items.Length} risks are past the limit of {MaxRisks} for one link");

        string[] names = [.. items.Take(MaxRisks).Select(item => item.Name()).OfType<string>()];
        foreach (string name in names)
            _risks.TryAdd(name, _risks.Count);
        return [.. names.Select(name => _risks[name]).Distinct()];
    }
}
