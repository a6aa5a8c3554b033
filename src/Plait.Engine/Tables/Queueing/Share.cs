using Plait.Wire;

namespace Plait.Engine.Tables.Queueing;

/// <summary>Whom a packet is laid to in a tunnel's queue: the interface or the tunnel that it came by.</summary>
/// <param name="Key">It follows from the name, so that a reload moves no flow to another place in the queue.</param>
/// <param name="Weight">Its part of the rate, beside the others'.</param>
internal readonly record struct Share(uint Key, int Weight)
{
    /// <summary>That of what the node itself has to say. The keys of interfaces and tunnels are odd.</summary>
    public static readonly Share Oam;

    public static readonly Share DetNet = new(Key: 2, Weight: 0);

    public static Share OfInterface(string name, int weight) => new(KeyOf(name, kind: 0), weight);

    public static Share OfTunnel(string name) => new(KeyOf(name, kind: 1), Weight: 1);

    private static uint KeyOf(string name, ulong kind) => (uint)FlowHash.Of(name).With(kind).Value | 1;
}
