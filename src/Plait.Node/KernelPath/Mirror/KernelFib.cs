using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Model.Settings;
using Plait.Node.KernelPath.DetNet;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>
/// One <see cref="Engine.Tables.Fib"/> as the programs see it. <see cref="Write"/> copies what the file says, on any
/// thread. The control thread then adds what changes while the node runs, through <see cref="Tunnels"/>,
/// <see cref="Interfaces"/> and <see cref="Bifts"/>. Until then, nothing is served.
/// </summary>
internal sealed class KernelFib
{
    private readonly Holdings _holdings;
    private readonly IndexWriter _index = new();
    private readonly Dictionary<int, uint> _groups = [];
    private FileOffsets _file = null!;

    private KernelFib(Fib fib, KernelMaps maps, RetiredHoldings retired)
    {
        Fib = fib;
        _holdings = new Holdings(maps);
        Interfaces = new KernelInterfaces(fib, _holdings);
        Tunnels = new KernelTunnels(fib, _holdings, retired);
        Bifts = new KernelBifts(_holdings, retired);
    }

    public Fib Fib { get; }

    public uint Offset { get; private set; }

    public KernelInterfaces Interfaces { get; }

    public KernelTunnels Tunnels { get; }

    public KernelBifts Bifts { get; }

    public IReadOnlySet<SequenceCounter> SequenceCounters { get; private set; } = null!;

    /// <summary>What the Fib's services must be given, if these tables are to be put in force.</summary>
    public IEliminationPartner? Partner { get; private set; }

    /// <summary>Writes a file's tables, or throws and leaves nothing behind.</summary>
    public static KernelFib Write(Fib fib, KernelDatapath datapath, OutsideCounts nodeCounts)
    {
        var mirror = new KernelFib(fib, datapath.Maps, datapath.Retired);
        try
        {
            mirror.WriteAll(datapath.Sequences, nodeCounts);
            return mirror;
        }
        catch
        {
            mirror.Release();
            throw;
        }
    }

    /// <summary>Writes the file's routes. This takes a system call for each, so it comes once the rest is known to fit.</summary>
    public void WriteRoutes() => Interfaces.WriteRoutes(GroupOf);

    /// <summary>Gives everything back, once no program can be reading these tables. Any thread may call it.</summary>
    public void Release()
    {
        Tunnels.Release();
        Bifts.Release();
        _holdings.Release();
    }

    private void WriteAll(SharedSequences sequences, OutsideCounts nodeCounts)
    {
        uint[] interfaces = Interfaces.Write();
        _file = new FileOffsets(Tunnels.Write(interfaces, _index), interfaces);
        var services = new ServiceWriter(Fib.Services, _holdings, _file, sequences);
        SequenceCounters = services.Counters;
        Interfaces.WriteClassifiers(services.Offsets);

        WriteLabels(services);
        WriteBiftIds();
        foreach (
            (_, int group) in Fib
                .Interfaces.Where(KernelInterfaces.MayServe)
                .SelectMany(link => link.StaticRoutes.Entries())
        )
            GroupOf(group);

        (uint index, uint indexMask) = _index.Write(_holdings);
        Offset = _holdings.Add(
            new BpfSnapshot
            {
                Index = index,
                IndexMask = indexMask,
                Links = Interfaces.LinkTable,
                NextHops = Tunnels.NextHops,
                NextHopCount = (uint)Tunnels.NextHopCount,
                Journal = services.Elimination?.Offset ?? 0,
                Counters = _holdings.AddCounters(nodeCounts),
                IsUniform = Fib.TtlModel == TtlModel.Uniform ? 1u : 0,
            }
        );
        Partner = services.Elimination;
    }

    private uint GroupOf(int group) =>
        _groups.TryGetValue(group, out uint offset)
            ? offset
            : _groups[group] = GroupWriter.Write(_holdings, Fib.NextHops, group, _file);

    private void WriteLabels(ServiceWriter services)
    {
        uint counters = _holdings.AddCounters(Fib.Labels.Outside ??= new OutsideCounts(Fib.Labels.Capacity));

        // A source below 0 is an interface, whose frames the programs never see.
        foreach (LabelRow row in Fib.Labels.Entries().Where(row => row.From is null or >= 0))
        {
            LabelAction action = row.Action;
            (BpfOperation operation, uint target) = action.Operation switch
            {
                LabelOperation.Pop => (BpfOperation.Pop, 0u),
                LabelOperation.Forward => (BpfOperation.Forward, GroupOf(action.Target)),
                LabelOperation.Deliver => (BpfOperation.Deliver, _file.Interfaces[action.Target]),
                LabelOperation.Service => (BpfOperation.Service, services.FirstMembers.GetValueOrDefault(row.Label)),
                LabelOperation.Bier => (BpfOperation.Bier, Bifts.Write(Fib.Bier[action.Target], _file)),
                _ => (BpfOperation.Leave, 0u),
            };

            // Only the workers can try several permits.
            Permit[]? permits = row.From is null ? Fib.Tenancy.PermitsFor(row.Label, action) : null;
            var label = new BpfLabel
            {
                Operation = permits is null or [_] ? operation : BpfOperation.Leave,
                Target = target,
                Permit = permits is [var permit] ? TunnelMirror.BitOf(permit) : BpfLimits.Unset,
                Counters = counters + (uint)row.Ordinal,
            };
            ulong key = ((ulong)row.Label << 32) | ((uint?)row.From ?? BpfLimits.Unset);
            _index.Set(BpfKeyKind.Label, key, _holdings.Add(label));
        }
    }

    private void WriteBiftIds()
    {
        foreach (Subdomain subdomain in Fib.Bier.Subdomains)
        {
            if (subdomain is not { Settings.BiftId: { } first, IsProtected: false })
                continue;
            foreach (Bift bift in subdomain.Sets)
                _index.Set(BpfKeyKind.BiftId, first + (uint)bift.Set, Bifts.Write(bift, _file));
        }
    }
}
