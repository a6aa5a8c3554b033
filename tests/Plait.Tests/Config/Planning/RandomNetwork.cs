namespace Plait.Tests.Config.Planning;

/// <summary>
/// A small connected topology with some of everything. Its two VPNs have the same addresses. The lists are open, so a
/// test can add to their ends.
/// </summary>
internal sealed class RandomNetwork
{
    private readonly Random _random;
    private readonly List<string> _routers = [];
    private readonly List<string> _links = [];
    private readonly string _tunnel;

    public RandomNetwork(int seed)
    {
        _random = new Random(seed);
        _tunnel = _random.Next(5) == 0 ? "{}" : "{probe: true}";
        int routers = _random.Next(4, 9);
        for (int router = 0; router < routers; router++)
        {
            string edge = router < 2 || _random.Next(2) == 0 ? $", bfr-id: {router + 1}" : "";
            _routers.Add($"r{router}: {{address: 198.18.0.{router + 1}{edge}}}");
        }

        HashSet<(int, int)> pairs = [.. Enumerable.Range(1, routers - 1).Select(far => (_random.Next(far), far))];
        for (int more = _random.Next(2, 2 * routers); more > 0; more--)
        {
            int far = _random.Next(1, routers);
            pairs.Add((_random.Next(far), far));
        }

        bool hasCosts = _random.Next(2) == 0;
        foreach ((int near, int far) in pairs.Order())
            _links.Add(Link(near, far, hasCosts));
    }

    /// <summary>The routers at each VPN's sites.</summary>
    public List<List<int>> Vpns { get; } = [];

    public List<List<int>> Lans { get; } = [];

    public List<string> Services { get; } = [];

    public static string Host(int router, int host = 9) => $"198.19.{router}.{host}";

    /// <summary>A network with two VPNs, a LAN, and those of four services that can be admitted.</summary>
    public static RandomNetwork Full(int seed)
    {
        var network = new RandomNetwork(seed);
        network.AddVpn();
        network.AddVpn();
        network.AddLan();
        for (int service = 0; service < 4; service++)
            network.AddService();
        return network;
    }

    public void AddVpn() => Vpns.Add(SomeRouters());

    public void AddLan() => Lans.Add(SomeRouters());

    public void AddSite(List<int> sites) =>
        sites.AddRange(Shuffled(Enumerable.Range(0, _routers.Count).Except(sites)).Take(1));

    /// <summary>Adds a service that takes the port 5000 plus its position, unless it would be refused.</summary>
    public void AddService()
    {
        int vpn = _random.Next(Vpns.Count);
        string[] sites = [.. Shuffled(Vpns[vpn]).Select(router => $"r{router}")];
        string port = $"destination-port: {5000 + Services.Count}";
        string ends =
            _random.Next(3) == 0
                ? $"to: [{string.Join(", ", sites[1..])}], match: {{destination: 233.252.0.1, {port}}}"
                : $"to: {sites[1]}, both-ways: {_random.Next(2) == 0}, match: {{{port}}}";
        string limit = _random.Next(2) == 0 ? ", max-latency: 60ms" : "";
        string keys = $"rate: {_random.Next(1, 5)}Mbit, burst: 3000, paths: {_random.GetItems([1, 2, 2, 2, 3], 1)[0]}";
        Services.Add($"s{Services.Count}: {{vpn: v{vpn}, from: {sites[0]}, {ends}, {keys}{limit}}}");
        if (Plans.Try(ToString()).Plan!.Admission.Refused.Count > 0)
            Services.RemoveAt(Services.Count - 1);
    }

    public override string ToString()
    {
        static string Site(int router) => $"r{router}: [{Host(router, 1)}/24, '2001:db8:{router}::1/64']";

        IEnumerable<string> vpns = Vpns.Select(
            (sites, index) => $"v{index}: {{netns: v{index}, sites: {{{string.Join(", ", sites.Select(Site))}}}}}"
        );
        IEnumerable<string> lans = Lans.Select(
            (sites, index) => $"l{index}: {{sites: [{string.Join(", ", sites.Select(router => $"r{router}"))}]}}"
        );
        return $"tunnel: {_tunnel}\n"
            + Block("routers", _routers)
            + Block("links", _links.Select(link => $"- {link}"))
            + Block("vpns", vpns)
            + Block("lans", lans)
            + Block("detnet", Services);
    }

    private static string Block(string key, IEnumerable<string> lines) =>
        $"{key}:\n{string.Concat(lines.Select(line => $"  {line}\n"))}";

    private string Link(int near, int far, bool hasCosts)
    {
        List<string> keys = [$"between: [r{near}, r{far}]", $"delay: {_random.Next(4)}ms"];
        if (hasCosts)
            keys.Add($"cost: {_random.Next(1, 5)}");
        if (_random.Next(2) == 0)
            keys.Add($"rate: {_random.GetItems([10, 100], 1)[0]}Mbit");
        if (_random.Next(4) == 0)
            keys.Add($"risks: duct-{_random.Next(2)}");
        if (_random.Next(8) == 0)
            keys.Add($"addresses: ['2001:db8:ff::{near}:{far}', '2001:db8:ff::{far}:{near}']");
        if (_random.Next(12) == 0)
            keys.Add("tunnel: {probe: false, mtu: 1400}");
        return $"{{{string.Join(", ", keys)}}}";
    }

    private List<int> SomeRouters() => [.. Shuffled(Enumerable.Range(0, _routers.Count)).Take(_random.Next(2, 5))];

    private int[] Shuffled(IEnumerable<int> routers)
    {
        int[] shuffled = [.. routers];
        _random.Shuffle(shuffled);
        return shuffled;
    }
}
