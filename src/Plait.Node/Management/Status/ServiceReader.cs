using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Datapath;

namespace Plait.Node.Management.Status;

/// <summary>Makes the status of a DetNet service.</summary>
internal static class ServiceReader
{
    public static ServiceStatus Read(RunningConfig config, Service service)
    {
        TimeSpan now = Clock.Now;
        List<ServiceOutputStatus> outputs = ReadOutputs(service, now);
        TimeSpan? maxLatency = service.Settings.MaxLatency;
        var status = new ServiceStatus
        {
            State = service.State(now),
            Reason = service.DownReason(now),
            Unprotected = service.IsUnprotected(now),
            Latency = FastestOf(outputs),
            MaxLatencyUs = maxLatency?.WholeMicroseconds(),
            OverMaxLatency = maxLatency is null ? null : service.ExcessiveLatency(now) is not null,
            Datapath = config.Kernel is { } kernel ? DatapathStatus.Of(kernel.Objection(service)) : null,
            SequenceBits = service.Settings.SequenceBits,
            Packets = service.Passed.Packets,
            Bytes = service.Passed.Bytes,
            Policed = service.Policed,
            Oam = service.From.Length > 0 ? service.OamPackets : null,
            From = ReadInputs(service, now),
            To = outputs,
        };
        if (service.Data is not { } data)
            return status;

        return status with
        {
            First = status.From.Sum(member => member.First),
            Duplicate = status.From.Sum(member => member.Duplicate),
            Lost = data.Elimination.Lost,
            Late = status.From.Sum(member => member.Late),
            OutOfWindow = status.From.Sum(member => member.OutOfWindow),
            Resets = data.Elimination.Resets,
            Restarts = data.Elimination.Restarts,
            Held = data.Ordering?.Count ?? 0,
            DelayUs = status.From.Max(member => member.DelayUs),
        };
    }

    // A member that has failed keeps its figures for a minute, and they are no longer the service's.
    private static LatencyStatus? FastestOf(List<ServiceOutputStatus> outputs) =>
        outputs
            .Where(output => output.Latency is not null)
            .OrderBy(member => member.State != SendingState.Up)
            .ThenBy(member => (member.Latency!.OneWayUs ?? member.Latency.RoundTripUs).P50)
            .FirstOrDefault()
            ?.Latency;

    private static List<ServiceInputStatus> ReadInputs(Service service, TimeSpan now)
    {
        List<ServiceInputStatus> inputs = [];
        if (service.Ingress is { } ingress)
            inputs.Add(new ServiceInputStatus { Interface = ingress.Name });
        foreach (IncomingMember member in service.From)
            inputs.Add(ReadMember(member, now));
        return inputs;
    }

    private static List<ServiceOutputStatus> ReadOutputs(Service service, TimeSpan now)
    {
        List<ServiceOutputStatus> outputs = [.. service.To.Select(member => ReadMember(member, now))];
        if (service.Egress is { } egress)
            outputs.Add(new ServiceOutputStatus { Interface = egress.Name });
        else if (service.Settings.Lookup)
            outputs.Add(new ServiceOutputStatus { Lookup = true });
        return outputs;
    }

    private static ServiceInputStatus ReadMember(IncomingMember member, TimeSpan now) =>
        new()
        {
            Label = member.Settings.Label,
            Tunnel = member.Tunnel?.Settings.Name,
            SourcePort = member.Settings.SourcePort,
            Dscp = member.Settings.Dscp,
            State = member.State(now),
            First = member.First,
            Duplicate = member.Duplicate,
            Lost = member.Lost(now),
            Late = member.Late,
            OutOfWindow = member.OutOfWindow,
            DelayUs = member.Delay.WholeMicroseconds(),
            MaxDelayUs = member.MaxDelay.WholeMicroseconds(),
        };

    private static ServiceOutputStatus ReadMember(OutgoingMember member, TimeSpan now)
    {
        bool hasTunnel = member.Tunnel is not null;
        long dropped = member.Dropped;
        return new ServiceOutputStatus
        {
            Tunnel = member.Tunnel?.Settings.Name,
            SourcePort = hasTunnel ? member.Settings.SourcePort : null,
            RemotePort = hasTunnel ? member.Settings.RemotePort : null,
            Dscp = hasTunnel ? member.Settings.Dscp : null,
            Service = member.Aggregate?.Settings.Name,
            Labels = member.Settings.Labels,
            Tc = member.Settings.Tc,
            State = member.State(now),
            Packets = member.Copies - dropped,
            Dropped = dropped,
            Latency = member.Latency(now),
            Loss = member.Queries is { } queries ? Math.Round(queries.Loss(now), 4) : null,
        };
    }
}
