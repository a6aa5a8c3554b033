using System.Net;

namespace Plait.Tests.Engine.Bier;

/// <summary>IGMP and MLD messages, written from RFC 3376 and RFC 3810.</summary>
internal static class HostMessages
{
    public const int IsExclude = 2,
        ToInclude = 3,
        ToExclude = 4,
        Allow = 5,
        Block = 6;

    /// <summary>Bridges and edges go by the packet's group, and ask only that the frame's address be a group's.</summary>
    public static byte[] InFrame(byte[] packet, int vlan = 0) =>
        packet[0] >> 4 == 6
            ? Frame(0x86dd, packet, to: "333300000001", vlan: vlan)
            : Frame(0x0800, packet, to: "01005e7c0001", vlan: vlan);

    public static byte[] Bytes(string address) => IPAddress.Parse(address).GetAddressBytes();

    public static byte[] Report(Ip flow, int type, params string[] sources)
    {
        byte[] rest =
        [
            0,
            0,
            0,
            0,
            0,
            0,
            1,
            (byte)type,
            0,
            .. Be16(sources.Length),
            .. sources.Prepend(flow.Destination).SelectMany(Bytes),
        ];
        return flow.IsV6 ? Mld("ff02::16", [143, .. rest]) : Igmp("224.0.0.22", [0x22, .. rest]);
    }

    public static byte[] Igmp(string to, byte[] message, string from = "198.19.2.1") =>
        (new Ip(from, to) { Ttl = 1, Options = Hex("94040000") }).Packet(
            2,
            [.. message[..2], .. Be16(InternetChecksum([.. message[..2], .. message[4..]])), .. message[4..]]
        );

    public static byte[] Mld(string to, byte[] message, string from = "::") =>
        (new Ip(from, to) { Ttl = 1, Options = Hex("05020000 0100") }).Packet(
            58,
            [
                .. message[..2],
                .. Be16(
                    InternetChecksum([
                        .. Bytes(from),
                        .. Bytes(to),
                        0,
                        58,
                        .. Be16(message.Length),
                        .. message[..2],
                        .. message[4..],
                    ])
                ),
                .. message[4..],
            ]
        );
}
