using System.Numerics;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

/// <summary>
/// The fields of a BIER header before its bit string (RFC 8296 section 2). The first word has the form of a label stack
/// entry, and in an MPLS network it is the bottom one. <see cref="BierPacket"/> reads and writes the bit string too.
/// </summary>
/// <remarks>
/// <code>
/// | BIFT-id (20)                   | TC (3) | S | TTL (8) |
/// | Nibble (4) | Ver (4) | BSL (4) | Entropy (20)         |
/// | OAM (2) | Rsv (2) | DSCP (6) | Proto (6) | BFIR-id (16) |
/// </code>
/// </remarks>
public readonly record struct BierHeader
{
    /// <summary>The length in bytes, without the bit string.</summary>
    public const int Size = 12;

    internal const int MplsNibble = 0b0101;
    internal const int EntropyValues = 1 << 20;

    /// <summary>The shortest and the longest bit string, in bits.</summary>
    internal const int MinLength = 64,
        MaxLength = 4096;

    // The second word. A BSL of n stands for 2 to the power of n + 5 bits.
    private const int NibbleShift = 28,
        VersionShift = 24,
        BslShift = 20,
        BslBias = 5,
        FourBits = 0xf;

    // The third word.
    private const int OamShift = 30,
        DscpShift = 22,
        ProtoShift = 16,
        SixBits = 0x3f;
    private const uint NibbleMask = 0xf000_0000,
        ReservedMask = 0x3000_0000,
        DscpMask = 0x0fc0_0000;

    private readonly LabelEntry _first;
    private readonly uint _second;
    private readonly uint _third;

    /// <summary>An ingress's header, still without a BIFT-id. Unchecked, for forwarding, which never throws.</summary>
    internal BierHeader(int length, uint entropy, BierProto proto, int bfirId, int dscp, byte ttl)
        : this(
            new LabelEntry(0, dscp >> 3, isBottom: true, ttl),
            SecondWord(length, entropy),
            ThirdWord(dscp, proto, bfirId)
        ) { }

    private BierHeader(LabelEntry first, uint second, uint third)
    {
        _first = first;
        _second = second;
        _third = third;
    }

    /// <summary>The forwarding table's identifier, of 20 bits. In an MPLS network, it is the BIER-MPLS label.</summary>
    public uint BiftId => _first.Label;

    /// <summary>The traffic class, 0 to 7. It has a meaning only in an MPLS network.</summary>
    public int Tc => _first.Tc;

    /// <summary>The time to live.</summary>
    public byte Ttl => _first.Ttl;

    /// <summary>Whether the second word starts with 0101, as it must in an MPLS network.</summary>
    public bool HasMplsNibble => _second >> NibbleShift == MplsNibble;

    /// <summary>The length of the bit string in bits, as the BSL field gives it.</summary>
    public int BitStringLength => 1 << (BslBias + (int)((_second >> BslShift) & FourBits));

    /// <summary>The value of 20 bits by which routers choose among equal-cost paths.</summary>
    public uint Entropy => _second & (EntropyValues - 1);

    /// <summary>The two OAM bits, 0 to 3.</summary>
    public int Oam => (int)(_third >> OamShift);

    /// <summary>The DSCP, 0 to 63. It has a meaning only outside MPLS networks.</summary>
    public int Dscp => (int)(_third >> DscpShift) & SixBits;

    /// <summary>What follows the bit string.</summary>
    public BierProto Proto => (BierProto)((_third >> ProtoShift) & SixBits);

    /// <summary>The BFR-id of the router at which the packet entered the BIER domain.</summary>
    public ushort BfirId => (ushort)_third;

    internal int Version => (int)(_second >> VersionShift) & FourBits;

    /// <summary>Whether RFC 8296 defines its version and its BSL.</summary>
    internal bool IsDefined => Version == 0 && BitStringLength is >= MinLength and <= MaxLength;

    /// <summary>Makes a header of version 0, with the S bit set.</summary>
    /// <param name="biftId">The BIFT-id, or the BIER-MPLS label.</param>
    /// <param name="bitStringLength">A power of two from 64 to 4,096.</param>
    /// <param name="proto">What follows the bit string.</param>
    /// <param name="bfirId">The ingress router's BFR-id.</param>
    /// <param name="ttl">The time to live.</param>
    /// <param name="mpls">Whether it is for an MPLS network, and so gets the nibble 0101.</param>
    /// <param name="entropy">The entropy, of 20 bits.</param>
    /// <param name="tc">The traffic class, 0 to 7.</param>
    /// <param name="dscp">The DSCP, 0 to 63.</param>
    /// <param name="oam">The OAM bits, 0 to 3.</param>
    /// <exception cref="ArgumentOutOfRangeException">A value does not fit its field.</exception>
    public static BierHeader Create(
        uint biftId,
        int bitStringLength,
        BierProto proto,
        ushort bfirId,
        byte ttl,
        bool mpls = false,
        uint entropy = 0,
        int tc = 0,
        int dscp = 0,
        int oam = 0
    )
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(biftId, Labels.Last);
        ArgumentOutOfRangeException.ThrowIfGreaterThan((uint)proto, (uint)SixBits, nameof(proto));
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(entropy, (uint)EntropyValues);
        ArgumentOutOfRangeException.ThrowIfGreaterThan((uint)dscp, (uint)SixBits, nameof(dscp));
        ArgumentOutOfRangeException.ThrowIfGreaterThan((uint)oam, 3u, nameof(oam));
        if (bitStringLength is < MinLength or > MaxLength || !int.IsPow2(bitStringLength))
        {
            throw new ArgumentOutOfRangeException(
                nameof(bitStringLength),
                bitStringLength,
                "A bit string's length is a power of two from 64 to 4096."
            );
        }

        return new BierHeader(
            LabelEntry.Create(biftId, tc, isBottom: true, ttl),
            NibbleBits(mpls) | SecondWord(bitStringLength, entropy),
            ((uint)oam << OamShift) | ThirdWord(dscp, proto, bfirId)
        );
    }

    /// <summary>
    /// Reads the first <see cref="Size"/> bytes. Fails if there are fewer, or if RFC 8296 does not define the version or
    /// the BSL.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out BierHeader header)
    {
        header = default;
        if (bytes.Length < Size)
            return false;

        BierHeader read = Read(bytes);
        if (!read.IsDefined)
            return false;

        header = read;
        return true;
    }

    /// <summary>Writes the first <see cref="Size"/> bytes.</summary>
    /// <exception cref="ArgumentOutOfRangeException">There are fewer. Then nothing is written.</exception>
    public void Write(Span<byte> bytes)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(bytes.Length, Size, nameof(bytes));
        _first.Write(bytes);
        WriteUInt32BigEndian(bytes[4..], _second);
        WriteUInt32BigEndian(bytes[8..], _third);
    }

    /// <summary>The bytes of a whole header whose bit string has this many bits.</summary>
    internal static int SizeWith(int bitStringLength) => Size + bitStringLength / 8;

    /// <summary>Reads any version and BSL, for a caller that tells one fault from another.</summary>
    internal static BierHeader Read(ReadOnlySpan<byte> bytes) =>
        new(LabelEntry.Read(bytes), ReadUInt32BigEndian(bytes[4..]), ReadUInt32BigEndian(bytes[8..]));

    /// <summary>The header for the next hop, with both forms' class filled in and the reserved bits cleared.</summary>
    internal BierHeader Forwarded(int tc, int dscp) =>
        new(
            new LabelEntry(0, tc, isBottom: true, (byte)(Ttl - 1)),
            _second,
            (_third & ~(ReservedMask | DscpMask)) | ((uint)dscp << DscpShift)
        );

    /// <summary>Writes one neighbor's copy. The MPLS form has a TC and a nibble, and the other a DSCP.</summary>
    internal void Write(Span<byte> bytes, uint biftId, bool mpls)
    {
        new LabelEntry(biftId, mpls ? Tc : 0, isBottom: true, Ttl).Write(bytes);
        WriteUInt32BigEndian(bytes[4..], (_second & ~NibbleMask) | NibbleBits(mpls));
        WriteUInt32BigEndian(bytes[8..], mpls ? _third & ~DscpMask : _third);
    }

    private static uint NibbleBits(bool mpls) => mpls ? (uint)MplsNibble << NibbleShift : 0;

    private static uint SecondWord(int bitStringLength, uint entropy) =>
        ((uint)(BitOperations.Log2((uint)bitStringLength) - BslBias) << BslShift) | entropy;

    private static uint ThirdWord(int dscp, BierProto proto, int bfirId) =>
        (uint)((dscp << DscpShift) | ((int)proto << ProtoShift) | bfirId);
}
