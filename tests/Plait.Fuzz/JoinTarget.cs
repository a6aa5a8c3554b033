using System.Net;
using Plait.Engine.Protocols.Joins;
using Plait.Tests.Engine;

namespace Plait.Fuzz;

/// <summary>
/// IGMP and MLD, from hosts and over BIER. The kind's bits choose the version, the way, and the time that passes.
/// </summary>
internal sealed class JoinTarget : ITarget
{
    private readonly Rig _rig = new(
        "bier: {bfr-id: 1, bitstring-length: 64, label: 2000, interface: red, ingress: [2], neighbors: {tunnel: a, label: 2000, bfr-ids: [2-4]}}"
    );
    private readonly MulticastFlowOverlay _overlay;
    private TimeSpan _now;

    public JoinTarget() => _overlay = _rig.NewOverlay();

    public IEnumerable<byte[]> Seeds =>
        from way in (int[])[0, 2]
        from message in (string[])
            [
                "16000000 e9fc0001",
                "17000000 e9fc0001",
                "22000000 00000002 01000002 e9fc0001 c6130101 c6130102 04000000 e9fc0002",
                "11640000 00000000 027d0000",
                "83000000 00000000 ff3e0000000000000000000000000001",
                "8f000000 00000001 05000001 ff3e0000000000000000000000000001 20010db8000000000000000000000001",
            ]
        select Script.Step(way + (message[0] == '8' ? 1 : 0), Hex(message));

    public void Run(byte[] input)
    {
        foreach ((int kind, byte[] message) in Script.Steps(input).Take(32))
        {
            Ip ip = (kind % 2 == 1 ? new Ip("fe80::1", "ff02::16") : new Ip("198.19.1.9", "224.0.0.22")) with
            {
                Ttl = 1,
            };
            Script.Seal(
                message,
                2,
                ip.IsV6
                    ?
                    [
                        .. IPAddress.Parse(ip.Source).GetAddressBytes(),
                        .. IPAddress.Parse(ip.Destination).GetAddressBytes(),
                        0,
                        58,
                        .. Be16(message.Length),
                    ]
                    : []
            );
            byte[] packet = ip.Packet(ip.IsV6 ? 58 : 2, message);
            _ =
                (kind & 2) == 0
                    ? _rig.FromHost(packet)
                    : _rig.From(
                        "a",
                        [
                            .. Hex(
                                $"007d0140 50100000 000{(ip.IsV6 ? 6 : 4)}000{2 + (kind >> 2 & 1)} 00000000 00000001"
                            ),
                            .. packet,
                        ]
                    );
            _overlay.Run(_now += TimeSpan.FromSeconds(kind >> 3));
            _rig.FromHost(new Ip("198.19.1.1", "233.252.0.1").Udp());
        }

        // The state is soft.
        _overlay.Run(_now += TimeSpan.FromHours(1));
        _overlay.Run(_now += TimeSpan.FromHours(1));
        Assert.Empty(_overlay.LocalJoins(_rig.Fib.Bier.Subdomains[0]));
        Assert.Empty(_rig.Fib.Bier.Subdomains[0].Edge.OwnFlows!.Trees);
        _rig.Sent.Clear();
        _rig.Delivered.Clear();
    }
}
