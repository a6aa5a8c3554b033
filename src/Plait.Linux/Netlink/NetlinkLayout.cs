using System.Runtime.InteropServices;

namespace Plait.Linux.Netlink;

/// <summary>A <c>struct nlmsghdr</c>.</summary>
internal readonly record struct NetlinkHeader(int Length, ushort Type, ushort Flags, uint Sequence, uint Port)
{
    public const int Size = 16;

    public static int Align(int length) => (length + 3) & ~3;
}

/// <summary>A <c>struct rtattr</c>.</summary>
internal readonly record struct AttributeHeader(ushort Length, ushort Type)
{
    /// <summary>The data of the first attribute of this type; empty if there is none.</summary>
    public static ReadOnlySpan<byte> Find(ReadOnlySpan<byte> attributes, ushort type)
    {
        while (
            MemoryMarshal.TryRead(attributes, out AttributeHeader header)
            && header.Length >= 4
            && header.Length <= attributes.Length
        )
        {
            if ((header.Type & 0x3fff) == type)
                return attributes[4..header.Length];
            attributes = attributes[Math.Min(NetlinkHeader.Align(header.Length), attributes.Length)..];
        }

        return [];
    }

    /// <summary>0 if there is none.</summary>
    public static int FindInt(ReadOnlySpan<byte> attributes, ushort type) =>
        MemoryMarshal.TryRead(Find(attributes, type), out int value) ? value : 0;
}

/// <summary>A <c>struct ifinfomsg</c>.</summary>
internal readonly record struct LinkHeader(
    ushort Family = 0,
    ushort Type = 0,
    int Index = 0,
    uint Flags = 0,
    uint Change = 0
)
{
    public const int Size = 16;
}

/// <summary>A <c>struct ifaddrmsg</c>.</summary>
internal readonly record struct AddressHeader(byte Family, byte Length, byte Flags, byte Scope, int Index);

/// <summary>A <c>struct ndmsg</c>.</summary>
internal readonly record struct NeighborHeader(int Family, int Link, ushort State = 0, ushort FlagsAndType = 0)
{
    public const int Size = 12;
}

/// <summary>A <c>struct tcmsg</c>.</summary>
internal readonly record struct QdiscHeader(int Family, int Link, uint Handle, uint Parent, uint Info);

/// <summary>A <c>struct rtmsg</c>.</summary>
internal readonly record struct RouteHeader(
    byte Family,
    byte DestinationLength,
    byte SourceLength = 0,
    byte Tos = 0,
    byte Table = 0,
    byte Protocol = 0,
    byte Scope = 0,
    byte Type = 0,
    uint Flags = 0
)
{
    public const int Size = 12;
}
