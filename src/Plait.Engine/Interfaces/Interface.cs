using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Interfaces;

/// <summary>Where plain traffic enters and leaves, with a routing table of its own.</summary>
internal sealed class Interface(int index, string name, int workers)
{
    private volatile Offloads _offloads;

    public int Index { get; } = index;

    public string Name { get; } = name;

    /// <summary>From prefixes to groups of the <see cref="NextHopTable"/>.</summary>
    public PrefixTable Routes { get; } = new();

    /// <summary>Counts IP packets: received from the host, and sent to it.</summary>
    public TrafficCounters Counters { get; } = new(workers);

    /// <summary>What the device takes. Packets are merged for it only as far as this allows.</summary>
    public Offloads Offloads { get => _offloads; set => _offloads = value; }
}
