using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>A <c>struct mmsghdr</c>.</summary>
[StructLayout(LayoutKind.Explicit, Size = 64)]
internal unsafe struct Message
{
    [FieldOffset(0)]
    public SocketAddress* Name;

    [FieldOffset(8)]
    public int NameLength;

    [FieldOffset(16)]
    public Pinned* Pieces;

    [FieldOffset(24)]
    public nint PieceCount;

    [FieldOffset(32)]
    public byte* Control;

    [FieldOffset(40)]
    public nint ControlLength;

    [FieldOffset(48)]
    public int Flags;

    [FieldOffset(56)]
    public int Length;
}

/// <summary>A <c>struct cmsghdr</c>, which its data follows.</summary>
[StructLayout(LayoutKind.Sequential)]
internal struct ControlHeader
{
    public const int Size = 16;

    public nint Length;
    public SocketOption Option;

    public static int Align(nint length) => (int)(length + 7) & ~7;
}
