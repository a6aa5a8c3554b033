using System.Buffers.Text;
using System.Net;

namespace Plait.Cli.Decoding;

/// <summary>Addresses as UTF-8, in room that the caller gives.</summary>
internal static class AddressText
{
    public const int MaxLength = 48;

    /// <summary>An IPv4, MAC or IPv6 address, told apart by its size.</summary>
    public static ReadOnlySpan<byte> Format(ReadOnlySpan<byte> address, Span<byte> room)
    {
        int used = 0;
        if (address.Length == 16)
        {
            new IPAddress(address).TryFormat(room, out used);
            return room[..used];
        }

        foreach (byte part in address)
        {
            if (address.Length == 4)
            {
                Utf8Formatter.TryFormat(part, room[used..], out int written);
                used += written;
                room[used++] = (byte)'.';
            }
            else
            {
                room[used++] = "0123456789abcdef"u8[part >> 4];
                room[used++] = "0123456789abcdef"u8[part & 0xf];
                room[used++] = (byte)':';
            }
        }

        return room[..(used - 1)];
    }
}
