using System.Runtime.InteropServices;

namespace Plait.Wire;

internal enum GsoType : byte
{
    None = 0,
    TcpV4 = 1,
    TcpV6 = 4,
    Udp = 5,

    /// <summary>A flag beside the type: the first segment has CWR set.</summary>
    Ecn = 0x80,
}

/// <summary>
/// Linux's <c>virtio_net_hdr</c>: what is left to do on a packet that crosses a TUN device.
/// The default value says that the packet is finished.
/// </summary>
[StructLayout(LayoutKind.Sequential, Pack = 2)]
internal struct VirtioNetHeader
{
    public const int Size = 10;
    public const byte NeedsChecksumFlag = 1;

    public byte Flags;
    public GsoType GsoType;
    public ushort HeaderLength;

    /// <summary>The payload bytes in each segment but the last.</summary>
    public ushort SegmentSize;
    public ushort ChecksumStart;
    public ushort ChecksumOffset;

    /// <summary>The checksum field holds only the pseudo-header's sum.</summary>
    public readonly bool NeedsChecksum => (Flags & NeedsChecksumFlag) != 0;
}
