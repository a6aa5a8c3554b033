using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Linux.Sockets;

/// <summary>A <c>sockaddr_in</c> or a <c>sockaddr_in6</c>.</summary>
[InlineArray(MaxSize)]
internal struct SocketAddress
{
    public const int MaxSize = 28;
    public const ushort Inet = 2,
        Inet6 = 10;

    private byte _first;

    public SocketAddress(Address address, ushort port)
    {
        MemoryMarshal.Write(this, Family(address.IsV6));
        BinaryPrimitives.WriteUInt16BigEndian(this[2..], port);
        address.Write(this[(address.IsV6 ? 8 : 4)..]);
    }

    public readonly bool IsV6 => MemoryMarshal.Read<ushort>(this) == Inet6;

    public readonly int Size => IsV6 ? MaxSize : 16;

    public readonly Address Address => Address.Read(IsV6 ? this[8..24] : this[4..8]);

    public readonly ushort Port => BinaryPrimitives.ReadUInt16BigEndian(this[2..]);

    public static ushort Family(bool v6) => v6 ? Inet6 : Inet;
}
