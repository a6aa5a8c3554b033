using Plait.Capture.Layers;
using Plait.Wire;

namespace Plait.Capture.Audit;

/// <summary>One direction of a tunnel. The default value stands for all MPLS that is not in UDP.</summary>
internal readonly record struct TunnelKey(Address Source, Address Destination, ushort Port, PortUse Payload)
{
    public bool IsNative => Payload == PortUse.None;

    public override string ToString() => IsNative ? "native MPLS" : $"{Source} > {Destination.WithPort(Port)}";
}

/// <summary>What has been seen of one tunnel.</summary>
internal sealed class TunnelRecord(TunnelKey key, int index)
{
    private readonly List<(Rule Rule, Evidence Evidence)> _seen = [];

    public TunnelKey Key { get; } = key;

    /// <summary>Its place in the order of first packets.</summary>
    public int Index { get; } = index;

    /// <summary>Each datagram of a train counts.</summary>
    public long Packets { get; set; }

    /// <summary>Each flow's first packet.</summary>
    public Evidence Flows { get; } = new();

    /// <summary>How many source ports the flows started on.</summary>
    public int Ports { get; set; }

    /// <summary>The most flows that started on one port.</summary>
    public int BusiestPortFlows { get; set; }

    /// <summary>The inner packet that the last fragment belonged to, and the port it came from.</summary>
    public (FlowHash Packet, ushort Port) LastFragment { get; set; }

    public IEnumerable<Finding> Findings => _seen.Select(seen => new Finding(seen.Rule, this, null, seen.Evidence));

    public void Add(Rule rule, long packet)
    {
        foreach ((Rule known, Evidence evidence) in _seen)
        {
            if (known == rule)
            {
                evidence.Add(packet);
                return;
            }
        }

        _seen.Add((rule, new Evidence()));
        _seen[^1].Evidence.Add(packet);
    }
}
