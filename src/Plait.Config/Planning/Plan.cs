using Plait.Config.Errors;
using Plait.Config.Sections;

namespace Plait.Config.Planning;

/// <summary>Names the network namespace of a VPN's or a LAN's site at a router, in place of the file's <c>netns</c>.</summary>
internal delegate string? SiteNamespace(Router router, string tenant);

/// <summary>Works out a topology's paths and tables, and writes each router's file from them.</summary>
/// <remarks>
/// <see cref="BierTables"/>, <see cref="LabelPaths"/> and <see cref="Admission"/> each plan one kind of traffic for the
/// whole network. <see cref="RouterFile"/> gathers one router's part. Call <see cref="Check"/> before using the files.
/// </remarks>
internal sealed class Plan
{
    /// <summary>The first line of each file.</summary>
    public const string Mark = "# Written by 'plait plan', which replaces this file while it starts with this line.";

    private const string MarkOfBierPlan =
        "# Written by 'plait bier plan', which replaces this file while it starts with this line.";

    private readonly Diagnostics _ofServices = new();
    private readonly Coverage _coverage = new();
    private readonly RouterFile _files;

    public Plan(Topology topology, SiteNamespace? siteNamespace = null)
    {
        Topology = topology;
        Admission = new Admission(topology, _coverage, _ofServices);
        var bier = new BierTables(topology, _coverage);
        var paths = new LabelPaths(topology, _coverage);
        _files = new RouterFile(topology, bier, paths, Admission.Admitted, siteNamespace);
    }

    public Topology Topology { get; }

    public Admission Admission { get; }

    /// <summary>The single failures that cost traffic.</summary>
    public IEnumerable<Gap> Gaps => _coverage.Gaps;

    /// <summary>Whether a file with this first line is a plan's own.</summary>
    public static bool IsMark(string? line) => line is Mark or MarkOfBierPlan;

    /// <summary>
    /// Reports the services that were refused, and what <c>plait check</c> would say of any router's file, at the places
    /// in the topology that are to blame. Returns false if there was an error.
    /// </summary>
    public bool Check(Diagnostics diagnostics)
    {
        int errors = diagnostics.ErrorCount;
        foreach (Diagnostic found in _ofServices.InFileOrder())
        {
            if (found.IsWarning)
                diagnostics.Warn(found.Place, found.Message);
            else
                diagnostics.Error(found.Place, found.Message);
        }

        for (int router = 0; router < Topology.Routers.Count; router++)
        {
            if (!_files.CheckNames(router, diagnostics))
                continue;

            string path = $"{Topology.Routers[router].Name}.yaml";
            Draft file = _files.Of(router, isForCheck: true);
            NodeSection.Read(file.ToValue(diagnostics), path, new DtlsSection(path, opensFiles: false));
        }

        return diagnostics.ErrorCount == errors;
    }

    /// <summary>The text of the file for the router at this position.</summary>
    public string FileOf(int router)
    {
        using var text = new StringWriter();
        text.Write($"{Mark}\n");
        new DraftWriter(text).Write(_files.Of(router, isForCheck: false));
        return text.ToString();
    }
}
