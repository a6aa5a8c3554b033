using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Layers;

/// <summary>Reads the header that a capture on Linux's "any" device has in place of the link's, in both versions.</summary>
internal static class LinuxCooked
{
    /// <summary>The kernel's <c>PACKET_OUTGOING</c>.</summary>
    public const byte Outgoing = 4;

    public static byte PacketType(LayerKind kind, ReadOnlySpan<byte> header) =>
        kind == LayerKind.LinuxSll ? header[1] : header[10];

    public static ushort Protocol(LayerKind kind, ReadOnlySpan<byte> header) =>
        ReadUInt16BigEndian(kind == LayerKind.LinuxSll ? header[14..] : header);

    /// <summary>Only the second version has it.</summary>
    public static uint InterfaceIndex(ReadOnlySpan<byte> header) => ReadUInt32BigEndian(header[4..]);
}
