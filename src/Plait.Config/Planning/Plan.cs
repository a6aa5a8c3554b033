using System.Text;
using System.Text.RegularExpressions;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Writes each router's configuration file from a topology.</summary>
internal sealed partial class Plan(Topology topology)
{
    /// <summary>The first line of each file.</summary>
    public const string Mark =
        "# Written by 'plait bier plan', which replaces this file while it starts with this line.";

    private const int LinkMtu = 1500;

    private readonly List<IdRange>[][] _behind = topology.Behind();
    private readonly List<IdRange> _ingress = IdRange.Of(
        topology.Routers.Where(router => router.Sends).Select(router => router.BfrId).OfType<int>().Order()
    );
    private readonly bool _isMixed =
        topology.Hops.SelectMany(links => links).DistinctBy(hop => hop.Local.IsV6).Count() > 1;

    public string FileOf(int index)
    {
        (Router router, List<Hop> hops, SubdomainSettings subdomain) = (
            topology.Routers[index],
            topology.Hops[index],
            topology.Subdomain
        );
        var file = new StringBuilder();
        void Line(string text, bool wanted = true) => file.Append(wanted ? text + "\n" : "");

        Line($"{Mark}\nversion: 1\nname: {Quote(router.Name)}");
        Line(
            $"interfaces:\n  {Quote(topology.Interface)}: {{addresses: [{string.Join(", ", router.Addresses.Select(Quote))}]{(_isMixed ? $", mtu: {Mtu(router)}" : "")}}}",
            router.BfrId is not null
        );
        Line("tunnels:", hops.Count > 0);
        foreach (Hop hop in hops)
            Line(
                $"  {Name(hop)}: {{local: {Quote(hop.Local)}, remote: {Quote(hop.Remote)}, payload: {(hop.IsMpls ? "mpls" : "bier")}}}"
            );

        Line(
            $"bier:\n  - subdomain: {subdomain.Id}\n    bitstring-length: {subdomain.Length}\n    max-bfr-id: {subdomain.MaxBfrId}"
        );
        Line(
            $"    ttl: {Math.Min(topology.Routers.Count, byte.MaxValue)}",
            topology.Routers.Count > SubdomainSettings.DefaultTtl && router.BfrId is not null
        );
        Line($"    bift-id: {subdomain.BiftId}", hops.Count == 0 || hops.Any(hop => !hop.IsMpls));
        Line($"    label: {subdomain.Label}", hops.Any(hop => hop.IsMpls));
        Line(
            $"    bfr-id: {router.BfrId}\n    interface: {Quote(topology.Interface)}\n    ingress: [{string.Join(", ", _ingress)}]",
            router.BfrId is not null
        );
        Line("    neighbors:", _behind[index].Any(ids => ids.Count > 0));
        foreach ((Hop hop, List<IdRange> ids) in hops.Zip(_behind[index]))
            Line(
                $"      - {{tunnel: {Name(hop)}, bfr-ids: [{string.Join(", ", ids)}]{(hop.IsMpls ? $", label: {subdomain.Label}" : "")}}}",
                ids.Count > 0
            );
        return file.ToString();
    }

    private static string Quote<T>(T value) =>
        $"{value}" is var text && Plain().IsMatch(text)
            ? text
            : $"'{text.Replace("'", "''", StringComparison.Ordinal)}'";

    [GeneratedRegex(@"^(?!null$)[a-z0-9][a-z0-9./_-]*$", RegexOptions.IgnoreCase)]
    private static partial Regex Plain();

    // An edge would size its interface for its own links, and an IPv6 link further on has less room.
    private int Mtu(Router router) =>
        Math.Max(
            LinkMtu - IpHeader.Size(v6: true) - Udp.Size - BierHeader.Size - topology.Subdomain.Length / 8,
            IpPacket.MinMtu(router.Addresses.Any(address => address.Address.IsV6))
        );

    private string Name(Hop hop) => Quote(topology.Routers[hop.Far].Name);
}
