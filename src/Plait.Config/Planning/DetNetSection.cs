using Plait.Config.Sections;
using Plait.Config.Sections.DetNet;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Reads a topology's <c>detnet</c>.</summary>
internal sealed class DetNetSection(Named<Router> routers, Named<Vpn> vpns)
{
    public const int MaxPaths = 8;

    public static readonly Keys Keys = new(
        "a service",
        ["vpn", "from", "to", "both-ways", "match", "rate", "burst", "packet-size", "paths", "max-latency"]
    );

    private const int UsualPaths = 2;
    private const int UsualPacketSize = 500;
    private const int SmallestPacket = 28;

    private readonly Dictionary<(string Vpn, int Router), Site> _sites = vpns
        .Settings.SelectMany(vpn => vpn.Sites.Select(site => KeyValuePair.Create((vpn.Name, site.Router), site)))
        .ToDictionary();
    private readonly List<Service> _services = [];
    private readonly Claims _names = new();
    private readonly Dictionary<(string Vpn, int From, string Match), Service> _matches = [];
    private readonly Dictionary<Site, (Site Site, Prefix Subnet)[]> _nested = [];

    public List<Service> Read(Value? value)
    {
        var entries = new Named<Section>("service", under: "detnet").Read(value, (_, body) => Section.Read(body, Keys));
        foreach (Entry<Section> entry in entries.Entries)
        {
            if (entry.Settings is { } section)
                ReadService(entry, section);
        }

        return _services;
    }

    private static long? ReadBurst(Section section, long? rate)
    {
        if (section["burst"] is not { } burst)
            return null;
        if (!section.Has("rate"))
            burst.Error("burst says how far a service may run ahead of its rate; add, say, 'rate: 10Mbit'");
        if (rate is null || Burst.Read(burst, rate.Value) is not { } time)
            return null;
        return burst.AsInteger() ?? Math.Max(1, (long)Math.Round(time.TotalSeconds * rate.Value / 8));
    }

    private static Prefix[] PrefixesOf(Draft match, string key) =>
        match[key] switch
        {
            string text => [Prefix.Parse(text)],
            string[] texts => [.. texts.Select(Prefix.Parse)],
            _ => [],
        };

    private static bool IsGroup(Prefix[] destinations) =>
        destinations.Length > 0 && destinations.All(prefix => prefix.Address.IsMulticast);

    private static string TextOf(Draft.Pair pair) =>
        $"{pair.Key}={(pair.Value is string[] texts ? string.Join(',', texts) : pair.Value)}";

    private static Draft MatchOf(Draft given, Prefix[] sources, Prefix[] destinations) =>
        new(given.Place)
        {
            { "destination", destinations },
            { "source", sources },
            given.Without("source", "destination"),
        };

    private void ReadService(Entry<Section> entry, Section section)
    {
        Value name = entry.At;
        int errors = name.Diagnostics.ErrorCount;
        string title = name.Name() ?? "";
        _names.Add(name, title, "name of a service, or of its way back,");
        Vpn? vpn = vpns.Find(section.Required("vpn", "NAME"))?.Settings;
        Site? sender = ReadSite(section.Required("from", "ROUTER"), vpn);
        List<Site> receivers = ReadReceivers(section.Required("to", "ROUTER"), vpn, sender);
        bool isBothWays = section["both-ways"]?.Boolean() ?? false;
        long? rate = section["rate"] is { } given ? Rate.Read(given) : null;
        long? burst = ReadBurst(section, rate);
        int paths = section["paths"]?.Integer(1, MaxPaths) ?? UsualPaths;
        int packetSize = section["packet-size"]?.Integer(SmallestPacket, IpPacket.MaxSize) ?? UsualPacketSize;
        TimeSpan? maxLatency = Duration.Read(section["max-latency"]);
        new MatchSection(new InterfaceSettings("", InterfaceType.Tun, [])).Read(section["match"]);
        if (vpn is null || sender is null || receivers.Count == 0 || name.Diagnostics.ErrorCount > errors)
            return;

        Draft match = GivenKeys.Read(section["match"], MatchSection.Keys);
        Prefix[] sources = PrefixesOf(match, "source");
        Prefix[] destinations = PrefixesOf(match, "destination");
        bool isGroup = IsGroup(destinations);
        if (!isGroup && receivers.Count > 1)
            section["to"]?.Error("only a group has several receivers; add, say, 'match: {destination: 233.252.0.1}'");
        else if (isGroup && isBothWays)
            section["both-ways"]?.Error("a group goes one way; remove this key, and give each sender a service");
        if (name.Diagnostics.ErrorCount > errors)
            return;

        Draft forth = MatchOf(match, sources, isGroup ? destinations : Within(receivers[0], destinations, section));
        var service = new Service(title, vpn, sender.Router, [.. receivers.Select(site => site.Router)], forth)
        {
            Place = name.Place,
            Number = 2 * entry.Index,
            Paths = paths,
            Rate = rate,
            Burst = burst,
            PacketSize = packetSize,
            MaxLatency = maxLatency,
        };
        Add(name, service);
        if (!isBothWays)
            return;

        Service back = service with
        {
            Name = $"{title}-back",
            Number = service.Number + 1,
            From = service.To[0],
            To = [service.From],
            Match = MatchOf(match, destinations, Within(sender, sources, section)),
        };
        _names.Add(name, back.Name, "name of a service, or of its way back,");
        Add(name, back);
    }

    private void Add(Value at, Service service)
    {
        (string, int, string) KeyOf(IEnumerable<Draft.Pair> match) =>
            (service.Vpn.Name, service.From, string.Join(' ', match.Select(TextOf).Order(StringComparer.Ordinal)));

        // A packet goes to the first service that it matches.
        var own = KeyOf(service.Match);
        var widest = KeyOf(service.Match.Where(pair => pair.Key == "destination"));
        if ((_matches.GetValueOrDefault(own) ?? _matches.GetValueOrDefault(widest)) is { } first)
            at.Warn(
                $"the service {UserText.Quote(first.Name)} takes all the packets that {UserText.Quote(service.Name)} "
                    + "would; give each a 'match' of its own"
            );
        _matches.TryAdd(own, service);
        _services.Add(service);
        if (!IsGroup(PrefixesOf(service.Match, "destination")))
            CheckReachesNoOtherSite(at, service);
    }

    /// <summary>A match goes before the routes, so a longer prefix of another site would not win against it.</summary>
    private void CheckReachesNoOtherSite(Value at, Service service)
    {
        Site receiver = _sites[(service.Vpn.Name, service.To[0])];
        foreach (Prefix destination in PrefixesOf(service.Match, "destination"))
        {
            foreach ((Site site, Prefix subnet) in NestedIn(receiver, service.Vpn))
            {
                bool isInside =
                    subnet.Covers(destination)
                    && !receiver.Subnets.Any(own => subnet.Covers(own) && own.Covers(destination));
                if (site.Router == service.From || !(isInside || destination.Covers(subnet)))
                    continue;

                at.Error(
                    $"{UserText.Quote(service.Name)} would take packets for {subnet} at {NameOf(site.Router)} "
                        + $"to {NameOf(service.To[0])}; leave that subnet out with its 'match'"
                );
                return;
            }
        }
    }

    /// <summary>The other sites' subnets that lie inside those of this one.</summary>
    private (Site Site, Prefix Subnet)[] NestedIn(Site outer, Vpn vpn)
    {
        if (_nested.TryGetValue(outer, out (Site, Prefix)[]? known))
            return known;

        HashSet<Prefix> own = [.. outer.Subnets];
        int[] lengths = [.. own.Select(subnet => subnet.Length).Distinct()];
        return _nested[outer] = [
            .. from site in vpn.Sites
            where site.Router != outer.Router
            from subnet in site.Subnets
            where
                lengths.Any(length =>
                    length < subnet.Length && own.Contains(new Prefix(subnet.Address, length).Network)
                )
            select (site, subnet),
        ];
    }

    private string NameOf(int router) => UserText.Quote(routers.Entries[router].Name);

    /// <summary>The part of these prefixes that is in a site's subnets. With no prefixes, it is all of them.</summary>
    private Prefix[] Within(Site site, Prefix[] prefixes, Section service)
    {
        if (prefixes.Length == 0)
            return [.. site.Subnets];

        List<Prefix> inside = [];
        foreach (Prefix prefix in prefixes)
        {
            Prefix[] parts = site.Subnets.Any(subnet => subnet.Covers(prefix))
                ? [prefix]
                : [.. site.Subnets.Where(prefix.Covers)];
            if (parts.Length == 0)
                service["match"]
                    ?.Error(
                        $"{prefix} is in no subnet of {NameOf(site.Router)}, "
                            + "where the service ends; correct it, or remove it"
                    );
            inside.AddRange(parts);
        }

        return [.. inside.Distinct()];
    }

    private List<Site> ReadReceivers(Value? list, Vpn? vpn, Site? sender)
    {
        Value[] items = list?.Items() ?? [];
        if (items.Length == 0)
            list?.Error("to is empty; name the router where the service ends");

        var taken = new Claims();
        List<Site> receivers = [];
        foreach (Value item in items)
        {
            if (ReadSite(item, vpn) is not { } site)
                continue;
            if (site.Router == sender?.Router)
                item.Error("the service starts at this router; name another");
            else if (taken.Add(item, site.Router, "receiver"))
                receivers.Add(site);
        }

        return receivers;
    }

    private Site? ReadSite(Value? name, Vpn? vpn)
    {
        if (routers.Find(name) is not { } router || vpn is null)
            return null;
        if (!_sites.TryGetValue((vpn.Name, router.Index), out Site? site))
            name?.Error(
                $"the VPN {UserText.Quote(vpn.Name)} has no site at {UserText.Quote(router.Name)}; add one to its 'sites'"
            );
        return site;
    }
}
