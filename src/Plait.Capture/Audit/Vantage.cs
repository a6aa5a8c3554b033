using Plait.Capture.Layers;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Audit;

/// <summary>
/// Where a packet was seen. One that crosses a host is captured on each interface, and is no duplicate for that.
/// </summary>
/// <param name="Key">Tells apart the interfaces, directions, VLANs and mirror sessions that the capture names.</param>
/// <param name="Crossing">
/// Not 0 if the key may stand for several interfaces. Then it is how long a packet takes between them, in nanoseconds.
/// </param>
internal readonly record struct Vantage(FlowHash Key, long Crossing)
{
    // A host hands a packet up from a port to its bridge at once. On the way out, the port's queue lies between them.
    private const long Direct = 1_000_000,
        Queued = 100_000_000;

    /// <param name="packet">The packet.</param>
    /// <param name="layers">Its layers.</param>
    /// <param name="payload">The index of the first layer in its tunnel.</param>
    public static Vantage Of(in CapturedPacket packet, in Dissection layers, int payload)
    {
        FlowHash key = default(FlowHash).With((ulong)packet.Interface).With((ulong)packet.Heading);
        long crossing = 0;
        int mirror = layers.MirrorBefore(payload);
        for (int at = 0; at < payload; at++)
        {
            Layer layer = layers.Layers[at];
            ReadOnlySpan<byte> header = layers.Header(layer);
            switch (layer.Kind)
            {
                // The first version of this header does not name the interface.
                case LayerKind.LinuxSll:
                    byte packetType = LinuxCooked.PacketType(layer.Kind, header);
                    key = key.With(packetType);
                    crossing = packetType == LinuxCooked.Outgoing ? Queued : Direct;
                    break;
                case LayerKind.LinuxSll2:
                    key = key.With(LinuxCooked.InterfaceIndex(header)).With(LinuxCooked.PacketType(layer.Kind, header));
                    break;
                case LayerKind.Vlan:
                    key = key.With((ushort)(ReadUInt16BigEndian(header) & EthernetFrame.VlanIdMask));
                    break;
                case LayerKind.Ip when at < mirror:
                    key = key.With((ulong)layers.Ip(layer).Source.GetHashCode());
                    break;

                // One session may watch both the port that a packet enters by and the port that it leaves by.
                case LayerKind.Gre
                or LayerKind.Erspan
                or LayerKind.Vxlan
                or LayerKind.Geneve when at == mirror:
                    key = key.With(Dissection.SessionOf(layer.Kind, header));
                    crossing = Math.Max(crossing, Direct);
                    break;
            }
        }

        return new Vantage(key, crossing);
    }
}
