using System.Numerics;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>What follows the bit string (RFC 8296 section 4).</summary>
internal enum BierProto : byte
{
    MplsDownstream = 1,
    MplsUpstream = 2,
    Ethernet = 3,
    Ipv4 = 4,
    Ipv6 = 6,
}

/// <summary>
/// The three words before the bit string (RFC 8296 section 2). The first has the form of a label, and in MPLS it is the
/// bottom one.
/// </summary>
internal readonly record struct BierHeader(LabelEntry First, uint Second, uint Third)
{
    public const int Size = 12,
        MplsNibble = 5,
        EntropyValues = 1 << 20,
        MinLength = 64,
        MaxLength = 4096;

    /// <summary>An ingress's header, still without a BIFT-id.</summary>
    public BierHeader(int length, uint entropy, BierProto proto, int bfirId, int dscp, byte ttl)
        : this(
            new LabelEntry(0, dscp >> 3, true, ttl),
            ((uint)(BitOperations.Log2((uint)length) - 5) << 20) | entropy,
            (uint)((dscp << 22) | ((int)proto << 16) | bfirId)
        ) { }

    public uint BiftId => First.Label;

    public byte Ttl => First.Ttl;

    public int Nibble => (int)(Second >> 28);

    public int Version => (int)(Second >> 24) & 0xf;

    /// <summary>
    /// The bits that the BSL field claims. Codes that are not defined give lengths that no subdomain has.
    /// </summary>
    public int Length => 32 << (int)((Second >> 20) & 0xf);

    public uint Entropy => Second & (EntropyValues - 1);

    public int Dscp => (int)(Third >> 22) & 0x3f;

    public BierProto Proto => (BierProto)((Third >> 16) & 0x3f);

    public ushort BfirId => (ushort)Third;

    public static BierHeader Read(ReadOnlySpan<byte> bytes) =>
        new(LabelEntry.Read(bytes), ReadUInt32BigEndian(bytes[4..]), ReadUInt32BigEndian(bytes[8..]));

    /// <summary>The header for the next hop, with both forms' class filled in and the reserved bits cleared.</summary>
    public BierHeader Forwarded(int tc, int dscp) =>
        new(new LabelEntry(0, tc, true, (byte)(Ttl - 1)), Second, (Third & 0xc03fffff) | ((uint)dscp << 22));

    /// <summary>The MPLS form has a TC and a nibble, and the other a DSCP.</summary>
    public void Write(Span<byte> bytes, uint biftId, bool mpls)
    {
        new LabelEntry(biftId, mpls ? First.Tc : 0, true, Ttl).Write(bytes);
        WriteUInt32BigEndian(bytes[4..], (Second & 0x0fffffff) | (mpls ? (uint)MplsNibble << 28 : 0));
        WriteUInt32BigEndian(bytes[8..], mpls ? Third & 0xf03fffff : Third);
    }
}
