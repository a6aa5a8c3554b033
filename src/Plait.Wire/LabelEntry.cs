using System.Buffers.Binary;

namespace Plait.Wire;

/// <summary>One entry of an MPLS label stack (RFC 3032 section 2.1).</summary>
internal readonly record struct LabelEntry(uint Word)
{
    public const int Size = 4;

    public LabelEntry(uint label, int tc, bool isBottom, byte ttl)
        : this((label << 12) | ((uint)tc << 9) | (isBottom ? 0x100u : 0) | ttl)
    {
    }

    public uint Label => Word >> 12;

    public int Tc => (int)(Word >> 9) & 7;

    public bool IsBottom => (Word & 0x100) != 0;

    public byte Ttl => (byte)Word;

    /// <summary>Whether this is a label that needs another under it, at the bottom (RFC 3032 section 2.1, RFC 6790 section 4.1).</summary>
    public bool IsMisplaced => IsBottom && Label is Labels.RouterAlert or Labels.EntropyLabelIndicator;

    public static LabelEntry Read(ReadOnlySpan<byte> bytes) => new(BinaryPrimitives.ReadUInt32BigEndian(bytes));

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
    public const uint First = 16;
    public const uint Last = 0xfffff;

    public static bool IsExplicitNull(uint label) => label is Ipv4ExplicitNull or Ipv6ExplicitNull;

    public static uint ExplicitNull(bool v6) => v6 ? Ipv6ExplicitNull : Ipv4ExplicitNull;
}
