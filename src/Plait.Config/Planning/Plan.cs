using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;
using YamlDotNet.Core.Events;

namespace Plait.Config.Planning;

/// <summary>Writes each router's configuration file from a topology.</summary>
internal sealed class Plan(Topology topology)
{
    /// <summary>The first line of each file.</summary>
    public const string Mark =
        "# Written by 'plait bier plan', which replaces this file while it starts with this line.";

    private const int LinkMtu = 1500;

    private readonly List<IdRange>[][] _behind = topology.Behind();
    private readonly List<IdRange> _ingress = IdRange.Of(
        topology.Routers.Where(router => router.Sends).Select(router => router.BfrId).OfType<int>().Order()
    );
    private readonly bool _mixesIpVersions =
        topology.Hops.SelectMany(links => links).DistinctBy(hop => hop.Local.IsV6).Count() > 1;

    public string FileOf(int index)
    {
        using var text = new StringWriter();
        text.Write($"{Mark}\n");
        YamlWriter.WriteDocument(text, yaml => WriteNode(yaml, index));
        return text.ToString();
    }

    private void WriteNode(YamlWriter yaml, int index)
    {
        Router router = topology.Routers[index];
        List<Hop> hops = topology.Hops[index];
        yaml.Pair("version", 1);
        yaml.Pair("name", router.Name);
        if (router.BfrId is not null)
            yaml.Mapping("interfaces", MappingStyle.Block, () => WriteInterface(yaml, router));
        if (hops.Count > 0)
            yaml.Mapping("tunnels", MappingStyle.Block, () => hops.ForEach(hop => WriteTunnel(yaml, hop)));
        yaml.BlockList("bier", [index], only => yaml.Mapping(MappingStyle.Block, () => WriteSubdomain(yaml, only)));
    }

    private void WriteInterface(YamlWriter yaml, Router router) =>
        yaml.Mapping(topology.Interface, MappingStyle.Flow, () =>
        {
            yaml.List("addresses", router.Addresses);
            if (_mixesIpVersions)
                yaml.Pair("mtu", MtuForIpv6Links(router));
        });

    private void WriteTunnel(YamlWriter yaml, Hop hop) => yaml.Mapping(TunnelName(hop), MappingStyle.Flow, () =>
        {
            yaml.Pair("local", hop.Local);
            yaml.Pair("remote", hop.Remote);
            yaml.Pair("payload", hop.IsMpls ? "mpls" : "bier");
        });

    private void WriteSubdomain(YamlWriter yaml, int index)
    {
        Router router = topology.Routers[index];
        List<Hop> hops = topology.Hops[index];
        SubdomainSettings subdomain = topology.Subdomain;
        yaml.Pair("subdomain", subdomain.Id);
        yaml.Pair("bitstring-length", subdomain.Length);
        yaml.Pair("max-bfr-id", subdomain.MaxBfrId);
        if (router.BfrId is not null && topology.Routers.Count > SubdomainSettings.DefaultTtl)
            yaml.Pair("ttl", Math.Min(topology.Routers.Count, byte.MaxValue));
        if (hops.Count == 0 || hops.Any(hop => !hop.IsMpls))
            yaml.Pair("bift-id", subdomain.BiftId);
        if (hops.Any(hop => hop.IsMpls))
            yaml.Pair("label", subdomain.Label);
        if (router.BfrId is not null)
        {
            yaml.Pair("bfr-id", router.BfrId);
            yaml.Pair("interface", topology.Interface);
            yaml.List("ingress", _ingress);
        }

        (Hop Hop, List<IdRange> BfrIds)[] neighbors =
        [
            .. hops.Zip(_behind[index]).Where(link => link.Second.Count > 0),
        ];
        if (neighbors.Length > 0)
            yaml.BlockList("neighbors", neighbors, neighbor => WriteNeighbor(yaml, neighbor.Hop, neighbor.BfrIds));
    }

    private void WriteNeighbor(YamlWriter yaml, Hop hop, List<IdRange> bfrIds) => yaml.Mapping(MappingStyle.Flow, () =>
        {
            yaml.Pair("tunnel", TunnelName(hop));
            yaml.List("bfr-ids", bfrIds);
            if (hop.IsMpls)
                yaml.Pair("label", topology.Subdomain.Label);
        });

    // An edge would size its interface for its own links, and an IPv6 link further on has less room.
    private int MtuForIpv6Links(Router router)
    {
        int room = LinkMtu - IpHeader.Size(v6: true) - Udp.Size - topology.Subdomain.HeaderSize;
        return Math.Max(room, IpPacket.MinMtu(router.Addresses.Any(address => address.Address.IsV6)));
    }

    private string TunnelName(Hop hop) => topology.Routers[hop.Far].Name;
}
