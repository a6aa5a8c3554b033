using System.Buffers.Binary;

namespace Plait.Wire;

/// <summary>One entry of an MPLS label stack (RFC 3032 section 2.1).</summary>
public readonly record struct LabelEntry
{
    /// <summary>An entry's length in bytes.</summary>
    public const int Size = 4;

    internal LabelEntry(uint word) => Word = word;

    // Unchecked, for forwarding, which never throws.
    internal LabelEntry(uint label, int tc, bool isBottom, byte ttl)
        : this((label << 12) | ((uint)tc << 9) | (isBottom ? 0x100u : 0) | ttl) { }

    /// <summary>The label, of 20 bits.</summary>
    public uint Label => Word >> 12;

    /// <summary>The traffic class, 0 to 7.</summary>
    public int Tc => (int)(Word >> 9) & 7;

    /// <summary>Whether this is the last entry of its stack.</summary>
    public bool IsBottom => (Word & 0x100) != 0;

    /// <summary>The time to live.</summary>
    public byte Ttl => (byte)Word;

    internal uint Word { get; }

    /// <summary>
    /// Whether this is a label that needs another under it, at the bottom (RFC 3032 section 2.1, RFC 6790 section 4.1).
    /// </summary>
    internal bool IsMisplaced => IsBottom && Label is Labels.RouterAlert or Labels.EntropyLabelIndicator;

    /// <summary>Makes an entry from its fields.</summary>
    /// <exception cref="ArgumentOutOfRangeException">The label or the traffic class does not fit its field.</exception>
    public static LabelEntry Create(uint label, int tc, bool isBottom, byte ttl)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(label, Labels.Last);
        ArgumentOutOfRangeException.ThrowIfGreaterThan((uint)tc, 7u, nameof(tc));
        return new LabelEntry(label, tc, isBottom, ttl);
    }

    /// <summary>Reads the first <see cref="Size"/> bytes.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There are fewer.</exception>
    public static LabelEntry Read(ReadOnlySpan<byte> bytes) => new(BinaryPrimitives.ReadUInt32BigEndian(bytes));

    /// <summary>Writes the first <see cref="Size"/> bytes.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There are fewer.</exception>
    public void Write(Span<byte> bytes) => BinaryPrimitives.WriteUInt32BigEndian(bytes, Word);
}

/// <summary>The label values with a meaning of their own, and the range of the others.</summary>
internal static class Labels
{
    public const uint Ipv4ExplicitNull = 0;
    public const uint RouterAlert = 1;
    public const uint Ipv6ExplicitNull = 2;
    public const uint ImplicitNull = 3;
    public const uint EntropyLabelIndicator = 7;

    /// <summary>The generic associated channel label (RFC 5586).</summary>
    public const uint Gal = 13;
    public const uint First = 16;
    public const uint Last = 0xfffff;

    public static bool IsExplicitNull(uint label) => label is Ipv4ExplicitNull or Ipv6ExplicitNull;

    /// <summary>Whether a route may name it.</summary>
    public static bool IsSendable(uint label) => label is >= First and <= Last || IsExplicitNull(label);

    public static uint ExplicitNull(bool v6) => v6 ? Ipv6ExplicitNull : Ipv4ExplicitNull;
}
