using Plait.Config.Errors;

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
        var labels = new TenantLabels(topology);
        _tenants = new TenantPart(topology, paths, _tunnels, labels, siteNamespace);
        _detnet = new DetNetPart(topology, services, _tunnels, labels);
    }

    /// <summary>Returns false, with an error, if two of a router's devices would get one name.</summary>
    public bool CheckNames(int index, Diagnostics diagnostics) => _tenants.CheckTapNames(index, diagnostics);

    /// <param name="index">The router's position.</param>
    /// <param name="isForCheck">
    /// Leaves out <c>include</c>, whose files only the router has, and the long lists that no topology can spoil.
    /// </param>
    public Draft Of(int index, bool isForCheck)
    {
        Router router = _topology.Routers[index];
        var interfaces = new Draft { IsBlock = true };
        interfaces.Add(_topology.Interface, _bier.InterfaceOf(router));
        _tenants.AddInterfaces(index, interfaces);
        return new Draft(router.Place)
        {
            { "version", 1 },
            { "name", router.Name },
            isForCheck ? router.Node.Without("include") : router.Node,
            { "interfaces", interfaces.OrNull() },
            { "tunnels", _tunnels.Of(index) },
            { "routes", isForCheck && !_tenants.MayHaveBadRoutes(index) ? [] : _tenants.RoutesOf(index) },
            { "labels", isForCheck ? [] : _tenants.LabelsOf(index) },
            { "pseudowires", _tenants.PseudowiresOf(index) },
            { "bier", _bier.SubdomainsOf(index) },
            { "detnet", _detnet.Of(index) },
        };
    }
}
