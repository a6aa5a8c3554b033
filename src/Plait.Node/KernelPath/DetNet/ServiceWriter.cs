using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model.Settings;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;
using Plait.Node.KernelPath.Mirror;

namespace Plait.Node.KernelPath.DetNet;

/// <summary>Writes one snapshot's DetNet services, and their members.</summary>
internal sealed class ServiceWriter
{
    private readonly Holdings _holdings;
    private readonly FileOffsets _file;
    private readonly SharedSequences _sequences;
    private readonly Dictionary<Service, SharedWindow> _windows = [];

    public ServiceWriter(ServiceTable services, Holdings holdings, FileOffsets file, SharedSequences sequences)
    {
        _holdings = holdings;
        _file = file;
        _sequences = sequences;
        Offsets = Array.ConvertAll(services.All, WriteService);

        // From the last, so that each label's list has the classifier's order.
        foreach (IncomingMember member in Enumerable.Reverse(services.Receivers))
            WriteIncoming(member);
    }

    /// <summary>By the service's index; 0 for one that stays with the workers.</summary>
    public uint[] Offsets { get; }

    /// <summary>By S-label, the first member that has it.</summary>
    public Dictionary<uint, uint> FirstMembers { get; } = [];

    /// <summary>Those of the services that the programs number packets for.</summary>
    public HashSet<SequenceCounter> Counters { get; } = [];

    /// <summary>Null if the programs receive no service.</summary>
    public SharedElimination? Elimination { get; private set; }

    private uint WriteService(Service service)
    {
        ServiceSettings settings = service.Settings;
        if (KernelPathRules.Objection(settings) is not null)
            return 0;
        if (service.Ingress is not null)
            Counters.Add(service.Sequence);
        if (settings.Eliminates)
            _windows[service] = new SharedWindow(_holdings, service.Data!.Elimination, settings.History);

        return _holdings.Add(
            new BpfService
            {
                Members = _holdings.AddAll<BpfOutgoingMember>(Array.ConvertAll(service.To, WriteOutgoing)),
                MemberCount = (uint)service.To.Length,
                Sequence = service.Ingress is null ? 0 : _sequences.WordOf(service.Sequence),
                SequenceMask = (1u << settings.SequenceBits) - 1,
                Egress = service.Egress is { } egress ? _file.Interfaces[egress.Index] : 0,
                Window = _windows.GetValueOrDefault(service)?.Offset ?? 0,
                Counters = _holdings.AddCounters(service.PassedOutside ??= new OutsideCounts(1)),
            }
        );
    }

    private BpfOutgoingMember WriteOutgoing(OutgoingMember member)
    {
        OutgoingSettings settings = member.Settings;
        member.Counters.Outside ??= new OutsideCounts(CopyCounters.OutsideDropped + 1);
        return new BpfOutgoingMember
        {
            Tunnel = _file.Tunnels[member.Tunnel!.Index],
            Labels = _holdings.AddAll(settings.Labels.AsSpan()),
            LabelCount = (uint)settings.Labels.Length,
            Tc = settings.Tc ?? BpfLimits.Unset,
            Dscp = settings.Dscp ?? BpfLimits.Unset,
            Counters = _holdings.AddCounters(member.Counters.Outside),
            SourcePort = settings.SourcePort,
            RemotePort = settings.RemotePort,
            HasZeroChecksum = settings.ZeroChecksum,
        };
    }

    private void WriteIncoming(IncomingMember member)
    {
        IncomingSettings settings = member.Settings;
        uint service = Offsets[member.Service.Index];
        uint offset = _holdings.Add(
            new BpfIncomingMember
            {
                Next = FirstMembers.GetValueOrDefault(settings.Label),
                Service = service,
                Tunnel = (uint?)member.Tunnel?.Index ?? BpfLimits.Unset,
                SourcePort = settings.SourcePort ?? BpfLimits.Unset,
                Dscp = settings.Dscp ?? BpfLimits.Unset,
            }
        );
        FirstMembers[settings.Label] = offset;
        if (service == 0)
            return;

        Elimination ??= new SharedElimination(_holdings);
        Elimination.Add(member, offset, _windows.GetValueOrDefault(member.Service));
    }
}
