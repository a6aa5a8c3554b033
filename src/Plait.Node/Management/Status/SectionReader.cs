using System.Globalization;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>
/// Makes one section of the status, and reads nothing that only other sections need. It serves one request, and throws
/// a <see cref="UsageException"/> for a name that the node does not have.
/// </summary>
internal sealed class SectionReader(NodeRuntime node, StatusSource source)
{
    private readonly RunningConfig _config = node.Current;

    private Fib Fib => _config.Fib;

    public async Task<SectionStatus> ReadAsync(SectionRequest request) =>
        request.Section switch
        {
            Section.Interfaces => await ReadInterfacesAsync(request.Name),
            Section.Tunnels => ReadTunnels(request.Name),
            Section.Routes => ReadRoutes(request),
            Section.Labels => ReadLabels(request),
            Section.Bgp => ReadBgp(request),
            Section.Detnet => ReadServices(request.Name),
            Section.Bier => ReadSubdomains(request.Name),
            Section.Drops => await ReadDropsAsync(request.Name),
            _ => throw new UsageException("the node does not know this section"),
        };

    /// <summary>What picks one of a section's entries. Labels are too many to list.</summary>
    public IEnumerable<string> Names(Section section) =>
        section switch
        {
            Section.Interfaces or Section.Routes => Fib.Interfaces.Select(link => link.Name),
            Section.Tunnels => Fib.AllTunnels.Where(tunnel => !tunnel.IsIdle).Select(tunnel => tunnel.Settings.Name),
            Section.Bgp when node.Bgp is { } host => BgpEntry.Names(new BgpReader(host).Read(maxRoutes: 0)),
            Section.Detnet => Fib.Services.All.Select(service => service.Settings.Name),
            Section.Bier => Fib.Bier.Subdomains.SelectMany(NamesOf).Distinct(),
            Section.Drops => Enum.GetValues<DropReason>().Select(reason => reason.Name()),
            _ => [],
        };

    private static int MaxRows(SectionRequest request) => request.IsWhole ? int.MaxValue : ShowRequest.FirstRows;

    /// <summary>A subdomain's number stands for all its bit string lengths, and <c>0/256</c> for one.</summary>
    private static string[] NamesOf(Subdomain subdomain) => [$"{subdomain.Settings.Id}", FullName(subdomain)];

    private static string FullName(Subdomain subdomain) => $"{subdomain.Settings.Id}/{subdomain.Settings.Length}";

    private async Task<SectionStatus> ReadInterfacesAsync(string? name)
    {
        string? only = OptionCheck.Name("interface", name, Names(Section.Interfaces));
        AttachedInterface[] picked = Array.FindAll(_config.Interfaces, attached =>
            only is null || attached.Interface.Name == only
        );
        DeviceStatus[] devices = await source.ReadDevicesAsync(picked);

        Dictionary<string, InterfaceStatus> interfaces = [];
        foreach ((AttachedInterface attached, DeviceStatus device) in picked.Zip(devices))
            interfaces[attached.Interface.Name] = InterfaceReader.Read(_config, attached.Interface, device);
        return new SectionStatus { Interfaces = interfaces };
    }

    private SectionStatus ReadTunnels(string? name)
    {
        string? only = OptionCheck.Name("tunnel", name, Names(Section.Tunnels));
        var reader = new TunnelReader(_config, node.Oam);
        return new SectionStatus { Tunnels = reader.ReadWithText(only).ToDictionary() };
    }

    private SectionStatus ReadRoutes(SectionRequest request)
    {
        Interface[] vrfs = FindVrfs(request.Name);
        return new SectionStatus
        {
            Routes = new RouteReader(Fib).Routes(vrfs).Take(MaxRows(request)),
            Context = ContextOf(request, () => RouteReader.CountRoutes(vrfs)),
        };
    }

    private Interface[] FindVrfs(string? name)
    {
        if (name is null)
            return Fib.Interfaces;

        if (Prefix.TryParse(name, out Prefix prefix) && !Names(Section.Routes).Contains(name))
            throw new UsageException(
                $"the node has no interface {UserText.Quote(name)}; did you mean 'plait show route {prefix.Address}'?"
            );
        return [Fib.InterfaceNamed(OptionCheck.Name("interface", name, Names(Section.Routes))!)];
    }

    private SectionStatus ReadLabels(SectionRequest request)
    {
        IEnumerable<LabelRow> rows = request.Name is null ? Fib.Labels.Entries() : FindLabel(request.Name);
        return new SectionStatus
        {
            Labels = new RouteReader(Fib).LabelsWithActions(rows).Take(MaxRows(request)),
            Context = ContextOf(request, rows.Count),
        };
    }

    /// <summary>A label has a row for each name in its <c>from</c>.</summary>
    private LabelRow[] FindLabel(string name)
    {
        if (
            !uint.TryParse(name, NumberStyles.None, CultureInfo.InvariantCulture, out uint label)
            || label > Labels.Last
        )
            throw new UsageException(
                $"a label must be a whole number up to {Labels.Last}, but is {UserText.Quote(name)}"
            );

        IEnumerable<LabelRow> sorted = Fib.Labels.Entries();
        LabelRow[] rows = [.. sorted.SkipWhile(row => row.Label < label).TakeWhile(row => row.Label == label)];
        if (rows.Length > 0)
            return rows;

        long? nearest = sorted.Select(row => (long?)row.Label).MinBy(other => Math.Abs(other!.Value - label));
        string hint = nearest is null ? "" : $"; the nearest is {nearest}";
        throw new UsageException($"the node has no label {label}{hint}");
    }

    private SectionStatus ReadBgp(SectionRequest request)
    {
        if (node.Bgp is not { } host)
        {
            if (request.Name is not null)
                throw new UsageException(
                    $"the node has no BGP, and so no session or VPN {UserText.Quote(request.Name)}"
                );
            return new SectionStatus();
        }

        var reader = new BgpReader(host);
        if (request.Name is null)
            return new SectionStatus { Bgp = reader.Read(MaxRows(request)) };

        BgpStatus entry = BgpEntry.Pick(reader.Read(int.MaxValue), request.Name);
        return new SectionStatus { Bgp = request.IsWhole ? entry : BgpEntry.FirstRoutes(entry) };
    }

    private SectionStatus ReadServices(string? name)
    {
        string? only = OptionCheck.Name("service", name, Names(Section.Detnet));
        return new SectionStatus
        {
            Services = Fib
                .Services.All.Where(service => only is null || service.Settings.Name == only)
                .ToDictionary(service => service.Settings.Name, service => ServiceReader.Read(_config, service)),
        };
    }

    private SectionStatus ReadSubdomains(string? name)
    {
        Subdomain[] picked =
        [
            .. Fib.Bier.Subdomains.Where(subdomain => name is null || NamesOf(subdomain).Contains(name)),
        ];
        if (name is not null && picked.Length == 0)
        {
            // A number has no nearest spelling.
            string known = string.Join(", ", Fib.Bier.Subdomains.Select(FullName));
            throw new UsageException(
                $"the node has no subdomain {UserText.Quote(name)}; it has {(known.Length == 0 ? "none" : known)}"
            );
        }

        return new SectionStatus
        {
            Bier = [.. picked.Select(subdomain => BierReader.Read(subdomain, _config.MulticastFlowOverlay!))],
        };
    }

    private async Task<SectionStatus> ReadDropsAsync(string? name)
    {
        string? only = OptionCheck.Name("drop reason", name, Names(Section.Drops));
        Dictionary<string, long> drops = Units.DropsByName(await source.ReadDropsAsync());
        if (only is not null)
            drops = new() { [only] = drops.GetValueOrDefault(only) };
        return new SectionStatus { Drops = drops };
    }

    private SectionContext? ContextOf(SectionRequest request, Func<int> countRows) =>
        request.Json ? null : new SectionContext(request.All ? null : countRows(), Fib.HasDtls, node.Bgp is not null);
}
