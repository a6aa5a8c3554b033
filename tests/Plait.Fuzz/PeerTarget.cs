using Plait.Bgp;
using Plait.Tests.Bgp;
using static Plait.Testing.BgpBytes;

namespace Plait.Fuzz;

/// <summary>
/// A peer's calls and messages, to a node with a VPN and a softwire. The first step's kind chooses the node. In each
/// later one, the low three bits are a message's type, or 0 for bytes as they are, and <see cref="OnNewCall"/> sends
/// that on a new connection. Nothing may be left once the session has long gone.
/// </summary>
internal sealed class PeerTarget : ITarget
{
    private const int OnNewCall = 8;
    private const int AfterNodeConnects = 16;
    private const int AfterPause = 128;

    private const string AllFamilies =
        "0104 00010080 0104 00020080 0104 00010001 0104 00020001 0200 050c 000100800002 000100010002";
    private const string Mapped = "00000000000000000000ffffc6120002";
    private const string NextHopV6 = "20010db8000000000000000000000002";

    private readonly Client[] _nodes =
    [
        Node(65000, "198.18.0.1, '2001:db8::1'", peerKeys: ""),
        Node(65000, "'2001:db8::1', 198.18.0.1", ", as: 64512, encapsulation: true"),
        Node(4200000000, "198.18.0.1", ", as: 64512"),
    ];

    public IEnumerable<byte[]> Seeds =>
        [
            Seed(0, Open($"{AllFamilies} 4104 0000fde8"), "400200 400504 00000064"),
            Seed(1, Open($"{AllFamilies} 4104 0000fc00", 64512), "40020a 0202 0000fc00 0000fde9 800404 0000000a"),
            Seed(2, Open(AllFamilies, 64512), "400206 0202 fc00 5ba0 c01106 0201 fa56ea01 c00804 ffffff01"),
            [
                .. Script.Step(0, []),
                .. Step(Open(id: "198.18.0.2"), AfterNodeConnects | OnNewCall),
                .. Step(Keepalive),
                .. Step(Announce("198.19.2.0/24", "198.18.0.2", 200), AfterPause),
                .. Step(Open("0200"), OnNewCall),
                .. Step(Message(3, [6, 7])),
                .. Step(Open(id: "198.18.0.0"), AfterNodeConnects | OnNewCall),
                .. Step(Message(3, [6, 3])),
            ],
        ];

    public void Run(byte[] input)
    {
        Client client = _nodes[input.FirstOrDefault() % _nodes.Length];
        foreach ((int kind, byte[] body) in Script.Steps(input).Skip(1).Take(64))
        {
            if ((kind & AfterNodeConnects) != 0 && client.First.State <= SessionState.Connect)
                client.Connect();

            byte[] bytes = kind % 8 == 0 ? body : Message(kind % 8, body);
            if ((kind & OnNewCall) != 0)
                client.Call(bytes);
            else
                client.Take(bytes);
            client.Wait((kind & AfterPause) != 0 ? 6 : 0);
        }

        client.Verdicts();
        foreach (string ingress in new[] { "red", "blue" })
            client.Rig.FromHost(Ip.V4.Udp(), ingress: ingress).FromHost(Ip.V6.Udp(), ingress: ingress).Sent.Clear();
        client.First.Lost("the input has ended", client.Now);
        client.Wait(3600).Wait(3600).Linger().Sent();
        Assert.Empty(client.Verdicts());
        Assert.Empty(client.Tunnels);
    }

    private static Client Node(uint system, string local, string peerKeys) =>
        new(
            ", softwire: {interface: blue, announce: [198.19.9.0/24, '2001:db8:9::/48']}",
            Client.Red.Replace("label:", "site-of-origin: '65000:101', label:"),
            local: local,
            sessions: $"peers: {{address: 198.18.0.2{peerKeys}}}",
            system: system
        );

    private static byte[] Step(byte[] message, int flags = 0) => Script.Step(message[18] | flags, message[19..]);

    private static byte[] Seed(int node, byte[] open, string path)
    {
        string usual = $"40010100 {path}";
        byte[][] messages =
        [
            Keepalive,
            PlainUpdate("", $"{usual} 400304 c6120002", "18 c61302 00"),
            Update(Hex($"800e19 0001 01 10 {NextHopV6} 00 18 c61303 {usual}")),
            Update(Hex($"800e1c 0002 01 10 {Mapped} 00 30 20010db80002 {usual}")),
            Announce("198.19.2.0/24", "198.18.0.2", 200, $"{path} c01010 0002fde800000001 0003fde800000065"),
            Message(5, Hex("00020001")),
            PlainUpdate("18 c61302", "800f0a 0002 01 30 20010db80002", ""),
        ];
        return [.. Script.Step(node, []), .. Step(open, OnNewCall), .. messages.SelectMany(message => Step(message))];
    }
}
