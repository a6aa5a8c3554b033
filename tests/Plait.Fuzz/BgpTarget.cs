using Plait.Tests.Bgp;
using static Plait.Testing.BgpBytes;

namespace Plait.Fuzz;

/// <summary>
/// A reflector's messages, whose type is the step's kind; kind 0 is bytes as they are. Nothing may be left once the
/// session has long gone. An input that starts with <see cref="FromPeer"/> is for <see cref="PeerTarget"/>.
/// </summary>
internal sealed class BgpTarget : ITarget
{
    private const byte FromPeer = 255;

    private readonly Client _client = new();
    private readonly PeerTarget _peer = new();

    public IEnumerable<byte[]> Seeds => ReflectorSeeds.Concat(_peer.Seeds.Select(seed => (byte[])[FromPeer, .. seed]));

    private static IEnumerable<byte[]> ReflectorSeeds =>
        new byte[][][]
        {
            [Open(), Keepalive, Message(5, Hex("00010080")), Message(3, [6, 2, 2, 104, 105])],
            [
                Announce("198.19.2.0/24", "198.18.0.2", 200),
                Announce("198.19.2.0/24", "198.18.0.3", 201, "400206 0201 0000fde9 80040400000005"),
                Withdraw("198.19.2.0/24", 200),
            ],
            [Announce("2001:db8:2::/64", "2001:db8::2", 200, "800904 c6120002 800a04 c61200fe"), Update(Unreach([]))],
            [Announce("198.19.2.0/24", "198.18.0.2", 200, "c01717 000d0013 060a000000000001c6120009 0701b8 08021b58")],
        }.Select(messages => (byte[])[.. messages.SelectMany(message => Script.Step(message[18], message[19..]))]);

    public void Run(byte[] input)
    {
        if (input is [FromPeer, .. var script])
        {
            _peer.Run(script);
            return;
        }

        Client client = _client;
        _ = input is [1, ..] ? client.Connect() : client.Establish();
        foreach ((int kind, byte[] body) in Script.Steps(input).Take(64))
            client.Take(kind % 8 == 0 ? body : Message(kind % 8, body)).Wait(kind / 64 * 0.2);

        client.Verdicts();
        client.Rig.FromHost(Ip.V4.Udp()).FromHost(Ip.V6.Udp()).Sent.Clear();
        client.First.Lost("the input has ended", client.Now);
        client.Wait(3600).Wait(3600).Linger().Sent();
        Assert.Empty(client.Verdicts());
        Assert.Empty(client.Tunnels);
    }
}
