using System.Runtime.CompilerServices;
using Plait.Wire;

namespace Plait.Capture.Audit;

/// <summary>
/// Judges the source ports that tunnels give to flows. A flow is known by a 64-bit hash, which keeps the table small.
/// </summary>
internal sealed class FlowAudit(int limit)
{
    // How long a flow has to keep a port, in nanoseconds.
    private const long SteadyFor = 30_000_000_000;

    // The fewest flows that can show too few ports, or an uneven share; and the most that are expected to add ports.
    private const int MinFlowsForPorts = 8,
        MinFlowsForShare = 32,
        MaxFlowsForPorts = 64;

    private readonly BoundedTable<ulong, Flow> _flows = new("flows", limit);

    // Only a new flow adds a key, so this is no larger than the table of flows.
    private readonly Dictionary<(int Tunnel, ushort Port), int> _flowsOnPort = [];

    public Overflow Overflow => _flows.Overflow;

    /// <summary>
    /// A sound hash all but never gives so few ports, or so uneven a share. Fewer than eight flows prove nothing.
    /// </summary>
    public static Finding? JudgeEntropy(TunnelRecord tunnel)
    {
        long flows = tunnel.Flows.Count;
        if (flows >= MinFlowsForPorts && tunnel.Ports * 4 < Math.Min(flows, MaxFlowsForPorts))
            return Poor($"{flows} flows use {tunnel.Ports} source port{(tunnel.Ports == 1 ? "" : "s")}");
        if (flows >= MinFlowsForShare && tunnel.BusiestPortFlows * 2 > flows)
            return Poor($"{tunnel.BusiestPortFlows} of {flows} flows use one source port");
        return null;

        Finding Poor(string detail) => new(Rule.PoorEntropy, tunnel, Member: null, tunnel.Flows, detail);
    }

    /// <summary>Fragments have no ports to tell their flow by, but those of one packet come together.</summary>
    public static void AddFragment(TunnelRecord tunnel, FlowHash whole, ushort port, long packet)
    {
        if (tunnel.LastFragment.Packet == whole && tunnel.LastFragment.Port != port)
            tunnel.Add(Rule.SplitFragments, packet);
        tunnel.LastFragment = (whole, port);
    }

    /// <param name="tunnel">What it came in.</param>
    /// <param name="hash">Names the flow, which has to keep its port.</param>
    /// <param name="port">The source port.</param>
    /// <param name="packet">The packet.</param>
    /// <param name="family">Names the flows that may rightly all have one port, and so count as one.</param>
    public void Add(TunnelRecord tunnel, FlowHash hash, ushort port, in CapturedPacket packet, FlowHash? family = null)
    {
        ref Flow flow = ref _flows.Find(hash.With((ulong)tunnel.Index).Value, packet.Number, out bool isNew);
        if (isNew)
        {
            flow.Port = port;
            if (family is { } shared)
                _flows.Find(shared.With((ulong)tunnel.Index).Value, packet.Number, out isNew);
            if (isNew)
                Count(tunnel, port, packet.Number);
        }
        else if (!Unsafe.IsNullRef(ref flow) && flow.Port != port)
        {
            long now = packet.Time ?? 0;
            bool isTooSoon = flow.HasChanged && Math.Abs(now - flow.ChangedAt) < SteadyFor;
            tunnel.Add(isTooSoon ? Rule.PortChange : Rule.PortMoved, packet.Number);
            flow = new Flow(now, port, HasChanged: true);
        }
    }

    private void Count(TunnelRecord tunnel, ushort port, long packet)
    {
        tunnel.Flows.Add(packet);
        int sharing = _flowsOnPort.GetValueOrDefault((tunnel.Index, port)) + 1;
        _flowsOnPort[(tunnel.Index, port)] = sharing;
        if (sharing == 1)
            tunnel.Ports++;
        tunnel.BusiestPortFlows = Math.Max(tunnel.BusiestPortFlows, sharing);
    }

    private record struct Flow(long ChangedAt, ushort Port, bool HasChanged);
}
