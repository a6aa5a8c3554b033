using static System.Buffers.Binary.BinaryPrimitives;
using static Plait.Bgp.Messages.Message;

namespace Plait.Bgp.Messages;

/// <summary>What a speaker says of itself (RFC 4271 section 4.2, RFC 5492).</summary>
internal sealed record Open(uint As, int HoldSeconds, uint RouterId)
{
    private const byte Version = 4,
        Capabilities = 2,
        Multiprotocol = 1,
        Refresh = 2,
        ExtendedNextHop = 5,
        GracefulRestart = 64,
        FourByteAs = 65;
    private const byte ExtendedParameters = 255;
    private const int AsTrans = 23456;

    public bool HasV4 { get; init; }

    public bool HasV6 { get; init; }

    public bool Refreshes { get; init; }

    public bool HasFourByteAs { get; init; }

    /// <summary>Whether it takes an IPv6 next hop on a VPN-IPv4 route (RFC 8950).</summary>
    public bool TakesV6NextHops { get; init; }

    public static Open Parse(ReadOnlySpan<byte> body)
    {
        if (body[0] != Version)
            throw new BgpException(new Notification(2, 1, Be16(Version)));

        // RFC 9072: a first parameter of type 255 says that the lengths have two bytes.
        bool isExtended = body[9..] is [not 0, ExtendedParameters, _, _, ..];
        int length = isExtended ? ReadUInt16BigEndian(body[11..]) : body[9];
        ReadOnlySpan<byte> parameters = body[(isExtended ? 13 : 10)..];
        if (length != parameters.Length)
            throw new BgpException(new Notification(2, 0));

        var open = new Open(
            ReadUInt16BigEndian(body[1..]),
            ReadUInt16BigEndian(body[3..]),
            ReadUInt32BigEndian(body[5..])
        );
        while (!parameters.IsEmpty)
        {
            ReadOnlySpan<byte> capabilities = Take(ref parameters, out byte type, isExtended);
            if (type != Capabilities)
                throw new BgpException(new Notification(2, 4));
            while (!capabilities.IsEmpty)
                open = open.With(Take(ref capabilities, out byte code), code);
        }

        return open;
    }

    public bool Has(bool v6) => v6 ? HasV6 : HasV4;

    /// <summary>
    /// Plait's own. It names no family for graceful restart, since its forwarding ends with its process.
    /// </summary>
    public byte[] ToBytes()
    {
        byte[] capabilities =
        [
            Multiprotocol,
            4,
            0,
            1,
            0,
            VpnSafi,
            Multiprotocol,
            4,
            0,
            2,
            0,
            VpnSafi,
            Refresh,
            0,
            ExtendedNextHop,
            6,
            0,
            1,
            0,
            VpnSafi,
            0,
            2,
            GracefulRestart,
            2,
            0,
            0,
            FourByteAs,
            4,
            .. Be32(As),
        ];
        return
        [
            Version,
            .. Be16(As > ushort.MaxValue ? AsTrans : (int)As),
            .. Be16(HoldSeconds),
            .. Be32(RouterId),
            (byte)(capabilities.Length + 2),
            Capabilities,
            (byte)capabilities.Length,
            .. capabilities,
        ];
    }

    private static ReadOnlySpan<byte> Take(scoped ref ReadOnlySpan<byte> list, out byte type, bool isExtended = false)
    {
        int header = isExtended ? 3 : 2;
        if (list.Length < header)
            throw new BgpException(new Notification(2, 0));
        int end = header + (isExtended ? ReadUInt16BigEndian(list[1..]) : list[1]);
        if (list.Length < end)
            throw new BgpException(new Notification(2, 0));

        ReadOnlySpan<byte> value = list[header..end];
        type = list[0];
        list = list[end..];
        return value;
    }

    private Open With(ReadOnlySpan<byte> value, byte code) =>
        (code, value.Length) switch
        {
            (Multiprotocol, 4) when IsV6(value, value[3]) is { } v6 => v6
                ? this with
                {
                    HasV6 = true,
                }
                : this with
                {
                    HasV4 = true,
                },
            (Refresh, _) => this with { Refreshes = true },
            (FourByteAs, 4) => this with { HasFourByteAs = true, As = ReadUInt32BigEndian(value) },
            (ExtendedNextHop, _) when value.ToArray().Chunk(6).Any(family => family is [0, 1, 0, VpnSafi, 0, 2]) =>
                this with
                {
                    TakesV6NextHops = true,
                },
            _ => this,
        };
}
