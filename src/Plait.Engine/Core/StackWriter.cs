using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>Builds the private header of an outgoing packet, top label first.</summary>
internal ref struct StackWriter(Span<byte> buffer)
{
    /// <summary>A via's labels, with a router alert above and an entropy pair among them.</summary>
    public const int MaxSize = (LabelStack.MaxPushed + 3) * LabelEntry.Size;

    /// <summary>Those, and the labels that stay under them.</summary>
    public const int MaxWithRest = MaxSize + LabelStack.MaxRead * LabelEntry.Size;

    private readonly Span<byte> _buffer = buffer;
    private int _length;

    public readonly ReadOnlySpan<byte> Written => _buffer[.._length];

    public void Add(LabelEntry entry)
    {
        entry.Write(_buffer[_length..]);
        _length += LabelEntry.Size;
    }

    public void Append(scoped ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(_buffer[_length..]);
        _length += bytes.Length;
    }

    /// <summary>
    /// Adds a via's labels; with none, an explicit null, since a bare packet must not reach the MPLS port
    /// (RFC 8663 section 3.2.1). The last takes <paramref name="lastTtl"/>, as it may stand for a swapped label.
    /// </summary>
    public void Push(scoped in NextHop hop, FlowHash flow, int tc, byte pushedTtl, byte lastTtl)
    {
        ReadOnlySpan<uint> labels = hop.Labels.IsEmpty ? [Labels.Ipv4ExplicitNull] : hop.Labels;
        for (int i = 0; i < labels.Length; i++)
        {
            byte ttl = i == labels.Length - 1 ? lastTtl : pushedTtl;
            Add(new LabelEntry(labels[i], tc, false, ttl));
            if (i == 0 && hop.EntropyLabel)
            {
                // RFC 6790 section 4.2: the indicator copies the label above; the entropy label has TTL 0.
                Add(new LabelEntry(Labels.EntropyLabelIndicator, tc, false, ttl));
                Add(new LabelEntry(Labels.First + (uint)flow.Pick(Labels.Last - Labels.First + 1), tc, false, 0));
            }
        }
    }

    /// <summary>Whether the last entry would, at the bottom, have to name the payload's IP version.</summary>
    public readonly bool EndsInExplicitNull => Labels.IsExplicitNull(LabelEntry.Read(Last).Label);

    /// <summary>Makes the last entry the bottom.</summary>
    public readonly void End() => Last[2] |= 1;

    /// <summary>Makes the last entry the bottom, and an explicit null there the one for this version.</summary>
    public readonly void EndAtIp(bool v6)
    {
        LabelEntry last = LabelEntry.Read(Last);
        new LabelEntry(EndsInExplicitNull ? Labels.ExplicitNull(v6) : last.Label, last.Tc, true, last.Ttl).Write(Last);
    }

    private readonly Span<byte> Last => _buffer[(_length - LabelEntry.Size).._length];
}
