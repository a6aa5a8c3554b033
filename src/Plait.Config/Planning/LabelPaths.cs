namespace Plait.Config.Planning;

/// <summary>A next hop, with the labels that lead on from it.</summary>
internal sealed record PlannedVia(Hop Hop, int[] Labels, bool IsBackup = false);

/// <summary>A label that a router switches, and the hops by which it may come.</summary>
internal sealed record TransitLabel(PlannedVia[] Vias)
{
    public SortedSet<int> From { get; } = [];
}

/// <summary>
/// The label-switched paths that carry VPNs and LANs: the cheapest to each site, with a bypass for each link that has
/// probes. The router before a path's end pops its label.
/// </summary>
internal sealed class LabelPaths
{
    /// <summary>A bypass's label, that of the path, and that of the VPN or LAN.</summary>
    public const int DeepestStack = 3;

    private readonly Topology _topology;
    private readonly Coverage _coverage;
    private readonly Walk _walk;
    private readonly Dictionary<(int Router, int End), Step> _steps = [];
    private readonly SortedDictionary<int, TransitLabel>[] _transit;
    private readonly Dictionary<(string Tenant, int Router), SortedSet<int>> _arrivals = [];

    public LabelPaths(Topology topology, Coverage coverage)
    {
        _topology = topology;
        _coverage = coverage;
        _walk = new Walk(topology.Routers.Count);
        _transit = [.. topology.Routers.Select(_ => new SortedDictionary<int, TransitLabel>())];
        Tenant[] tenants =
        [
            .. topology.Vpns.Select(vpn => new Tenant(vpn.Name, [.. vpn.Sites.Select(site => site.Router)], false)),
            .. topology.Lans.Select(lan => new Tenant(lan.Name, [.. lan.Sites], true)),
        ];
        FindSteps(tenants);
        FindBypasses();
        foreach (Tenant tenant in tenants)
        {
            foreach (int end in tenant.Sites)
                Connect(tenant, end);
        }
    }

    /// <summary>How a site sends to another of its VPN or LAN.</summary>
    public PlannedVia[] Vias(int router, int end)
    {
        Step step = _steps[(router, end)];
        int[] Onward(int from) => from == end ? [] : [PlannedLabels.ToRouter(end)];

        var usual = new PlannedVia(step.Next, Onward(step.Next.Far));
        if (step.Bypass is not { } bypass)
            return [usual];
        return [usual, new PlannedVia(bypass.Hops[0], [.. LabelsOn(bypass, 0), .. Onward(bypass.Hops[^1].Far)], true)];
    }

    public IReadOnlyDictionary<int, TransitLabel> TransitAt(int router) => _transit[router];

    /// <summary>The hops by which a VPN's or a LAN's packets can come to one of its sites.</summary>
    public IReadOnlySet<int> Arrivals(string tenant, int router) => _arrivals[(tenant, router)];

    private static int[] LabelsOn(Bypass bypass, int hop) => hop == bypass.Hops.Length - 1 ? [] : [bypass.Label];

    private void FindSteps(Tenant[] tenants)
    {
        var tree = new ShortestTree(_topology);
        var sites = tenants.SelectMany(tenant => tenant.Sites, (tenant, site) => (tenant, site));
        foreach (IGrouping<int, Tenant> served in sites.GroupBy(pair => pair.site, pair => pair.tenant))
        {
            int end = served.Key;
            HashSet<int> starts = [.. served.SelectMany(tenant => tenant.Sites)];
            tree.Grow(end, wanted: starts);
            foreach (int start in starts)
            {
                for (int router = start; router != end && !_steps.ContainsKey((router, end)); )
                {
                    Hop next = tree.NextFrom(router);
                    _steps[(router, end)] = new Step(next, next.Far == end ? null : tree.NextFrom(next.Far));
                    router = next.Far;
                }
            }
        }
    }

    private void FindBypasses()
    {
        Step[] probed = [.. _steps.Values.Where(step => _topology.Links[step.Next.Link].Tunnel.HasProbes)];
        var bypasses = new Bypasses(_topology);
        bypasses.Prepare(probed.Where(step => step.After is not null).Select(step => (step.Next, step.After!.Value)));
        foreach (Step step in probed)
            step.Bypass = bypasses.Find(step.Next, step.After);

        foreach (Bypass bypass in probed.Select(step => step.Bypass).OfType<Bypass>().Distinct())
        {
            for (int hop = 1; hop < bypass.Hops.Length; hop++)
            {
                PlannedVia via = new(bypass.Hops[hop], LabelsOn(bypass, hop));
                Admit(bypass.Hops[hop - 1], bypass.Label, () => [via]);
            }
        }
    }

    /// <summary>Lets a tenant's packets for one site pass every router on their ways to it.</summary>
    private void Connect(Tenant tenant, int end)
    {
        SortedSet<int> arrivals = _arrivals[(tenant.Name, end)] = [];
        _walk.Start(tenant.Sites);
        while (_walk.TryNext(out int router))
        {
            if (router == end)
                continue;

            Step step = _steps[(router, end)];
            Arrive(step.Next);
            if (step.Bypass is { } bypass)
                Arrive(bypass.Hops[^1]);
            foreach (Gap gap in Unrepaired(step).Select(_coverage.Expose))
                (tenant.IsLan ? gap.Lans : gap.Vpns).Add(tenant.Name);
            _walk.Add(step.Next.Far);
        }

        void Arrive(Hop hop)
        {
            if (hop.Far == end)
                arrivals.Add(hop.Id);
            else
                Admit(hop, PlannedLabels.ToRouter(end), () => Vias(hop.Far, end));
        }
    }

    private void Admit(Hop hop, int label, Func<PlannedVia[]> vias)
    {
        if (!_transit[hop.Far].TryGetValue(label, out TransitLabel? entry))
            _transit[hop.Far][label] = entry = new TransitLabel(vias());
        entry.From.Add(hop.Id);
    }

    private IEnumerable<Failure> Unrepaired(Step step)
    {
        if (step.Bypass is null)
            yield return Failure.OfLink(step.Next.Link);
        if (step.After is not null && step.Bypass is not { AvoidsRouter: true })
            yield return Failure.OfRouter(step.Next.Far);
        foreach (int risk in _topology.Links[step.Next.Link].Risks)
        {
            if (step.Bypass is null || step.Bypass.Hops.Any(hop => _topology.Links[hop.Link].Risks.Contains(risk)))
                yield return Failure.OfRisk(risk);
        }
    }

    private sealed record Tenant(string Name, int[] Sites, bool IsLan);

    /// <summary>A router's next hop to a site, and the hop after that unless the site is next.</summary>
    private sealed record Step(Hop Next, Hop? After)
    {
        public Bypass? Bypass { get; set; }
    }
}
