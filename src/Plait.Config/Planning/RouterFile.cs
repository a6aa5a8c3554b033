namespace Plait.Config.Planning;

/// <summary>Puts a router's file together from its parts.</summary>
internal sealed class RouterFile
{
    private readonly Topology _topology;
    private readonly TunnelPart _tunnels;
    private readonly BierPart _bier;
    private readonly TenantPart _tenants;
    private readonly DetNetPart _detnet;

    public RouterFile(
        Topology topology,
        BierTables bier,
        LabelPaths paths,
        IEnumerable<PlannedService> services,
        SiteNamespace? siteNamespace
    )
    {
        _topology = topology;
        _tunnels = new TunnelPart(topology);
        _bier = new BierPart(topology, bier, _tunnels);
        _tenants = new TenantPart(topology, paths, _tunnels, siteNamespace);
        _detnet = new DetNetPart(topology, services, _tunnels);
    }

    /// <param name="index">The router's position.</param>
    /// <param name="namesOtherFiles">False leaves out the keys that name files, which only the router has.</param>
    public Draft Of(int index, bool namesOtherFiles)
    {
        Router router = _topology.Routers[index];
        var interfaces = new Draft { IsBlock = true };
        interfaces.Add(_topology.Interface, _bier.InterfaceOf(router));
        _tenants.AddInterfaces(index, interfaces);
        return new Draft(router.Place)
        {
            { "version", 1 },
            { "name", router.Name },
            namesOtherFiles ? router.Node : router.Node.Without("include"),
            { "interfaces", interfaces.OrNull() },
            { "tunnels", _tunnels.Of(index, withDtls: namesOtherFiles) },
            { "routes", _tenants.RoutesOf(index) },
            { "labels", _tenants.LabelsOf(index) },
            { "pseudowires", _tenants.PseudowiresOf(index) },
            { "bier", _bier.SubdomainsOf(index) },
            { "detnet", _detnet.Of(index) },
        };
    }
}
