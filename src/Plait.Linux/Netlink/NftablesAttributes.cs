using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text;

namespace Plait.Linux.Netlink;

/// <summary>Reads the attributes of nftables, whose numbers are big-endian.</summary>
internal static class NftablesAttributes
{
    private const int HeaderSize = 4;
    private const ushort TypeBits = 0x3fff;

    /// <summary>Empty if there is none.</summary>
    public static string Text(ReadOnlySpan<byte> attributes, ushort type) =>
        Text(AttributeHeader.Find(attributes, type));

    public static string Text(ReadOnlySpan<byte> data) => Encoding.UTF8.GetString(data.TrimEnd((byte)0));

    /// <summary>Null if there is none.</summary>
    public static int? Number(ReadOnlySpan<byte> attributes, ushort type) =>
        BinaryPrimitives.TryReadInt32BigEndian(AttributeHeader.Find(attributes, type), out int value) ? value : null;

    /// <summary>The data of every attribute of this type.</summary>
    public static List<byte[]> All(ReadOnlySpan<byte> attributes, ushort type)
    {
        List<byte[]> found = [];
        while (MemoryMarshal.TryRead(attributes, out AttributeHeader header))
        {
            if (header.Length < HeaderSize || header.Length > attributes.Length)
                break;
            if ((header.Type & TypeBits) == type)
                found.Add(attributes[HeaderSize..header.Length].ToArray());
            attributes = attributes[Math.Min(NetlinkHeader.Align(header.Length), attributes.Length)..];
        }

        return found;
    }
}
