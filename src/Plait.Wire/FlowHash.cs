using System.Buffers.Binary;
using System.IO.Hashing;
using System.Text;

namespace Plait.Wire;

/// <summary>
/// Names a flow. No seed is random, so a flow keeps its hash across restarts, and nothing that varies
/// within a flow (TTL, TC, DSCP, ECN, flow label) goes in.
/// </summary>
internal readonly record struct FlowHash(ulong Value)
{
    /// <summary>Hashes the five-tuple. Every fragment, the first too, counts as having no ports.</summary>
    public static FlowHash Of(in IpPacket packet) =>
        new(XxHash3.HashToUInt64(packet.Addresses, ((long)packet.Protocol << 32) | packet.Ports));

    /// <summary>Hashes a labelled packet. Its payload is not known here, so only a sound header counts as IP.</summary>
    /// <param name="stack">The packet as it arrived.</param>
    /// <param name="sourcePort">
    /// The entropy that it arrived with, for a payload that gives none (RFC 8663 section 3.2.3).
    /// </param>
    public static FlowHash Of(in LabelStack stack, ushort sourcePort)
    {
        FlowHash hash = default;
        bool hasEntropyLabel = false;
        for (int i = 0; i < stack.Depth; i++)
        {
            hasEntropyLabel |= stack[i].Label == Labels.EntropyLabelIndicator;
            hash = hash.WithLabel(stack[i].Label);
        }

        if (hasEntropyLabel)
            return hash;
        return hash.With(IpPacket.TryParse(stack.Payload, out IpPacket inner) ? Of(inner).Value : sourcePort);
    }

    /// <summary>Hashes a frame that holds no IP packet, by its addresses and its type.</summary>
    public static FlowHash Of(in EthernetFrame frame) =>
        new(XxHash3.HashToUInt64(frame.Bytes[..EthernetFrame.TypeOffset], frame.Type));

    /// <summary>Hashes a name, for choices that must follow from it alone.</summary>
    public static FlowHash Of(string name) =>
        Encoding.UTF8.GetBytes(name).Aggregate(default(FlowHash), (sum, next) => sum.With(next));

    /// <summary>Reserved labels come and go within a flow, so they are left out (RFC 6790 section 4.3).</summary>
    public FlowHash WithLabel(uint label) => label < Labels.First ? this : With(label);

    public FlowHash WithLabels(ReadOnlySpan<uint> labels)
    {
        FlowHash hash = this;
        foreach (uint label in labels)
            hash = hash.WithLabel(label);
        return hash;
    }

    public FlowHash With(ulong value)
    {
        Span<byte> bytes = stackalloc byte[sizeof(ulong)];
        BinaryPrimitives.WriteUInt64LittleEndian(bytes, value);
        return new(XxHash3.HashToUInt64(bytes, (long)Value));
    }

    /// <summary>Spreads flows evenly over 0 to <paramref name="count"/> - 1.</summary>
    public long Pick(long count) => (long)Math.BigMul(Value, (ulong)count, out _);
}
