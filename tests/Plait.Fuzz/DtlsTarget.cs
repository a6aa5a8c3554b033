using Plait.Dtls.Sessions;
using Plait.Model.Settings;
using Plait.Tests.Dtls;

namespace Plait.Fuzz;

/// <summary>Datagrams to both ends of a DTLS session, which must go on working.</summary>
/// <remarks>
/// A cookie keeps the fuzzer out of the server's handshakes, so each input also goes to one that a real client has
/// begun, and that waits to learn which of its keys that client uses.
/// </remarks>
internal sealed class DtlsTarget : ITarget, IDisposable
{
    private readonly End _client,
        _server;
    private readonly List<byte[]> _seeds = [];
    private readonly DtlsSettings _settings;
    private readonly Credentials _credentials;
    private TimeSpan _now;
    private int _number;

    public DtlsTarget(string folder)
    {
        var keys = new KeyLists(new Pki(folder));
        _client = new End(1, keys.Of("b"), "send");
        _server = new End(2, keys.Of("ab"), "receive");
        _settings = _server.Secure.Settings;
        _credentials = Credentials.Load(_settings);
        Settle(_seeds);
        _seeds.Add(Script.Step(0, [.. _client.Seal(0)[..^16], .. new byte[16]]));
    }

    public IEnumerable<byte[]> Seeds => [.. _seeds, [.. _seeds.SelectMany(seed => seed)]];

    public void Run(byte[] input)
    {
        foreach ((int kind, byte[] datagram) in Script.Steps(input).Take(16))
        {
            if (kind % 2 == 0)
                _server.Rig.From("far", datagram, sourcePort: (ushort)(End.CallingPort + kind / 2));
            else
                _client.Hear(kind % 4 == 1 ? End.CallingPort : (ushort)6636, datagram, _now);
        }

        Settle([]);
        Interrupt(input);
        Assert.Empty(_server.Rig.Sent);
        Assert.Equal(++_number, _server.Open(_client.Seal(_number)));
        _client.Log.Clear();
        _server.Log.Clear();
    }

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
        _credentials.Dispose();
    }

    private void Interrupt(byte[] input)
    {
        const int Mtu = 1200;
        using var client = new Handshake(_credentials, _settings, () => Mtu);
        using var server = new Handshake(
            _credentials,
            _settings,
            () => Mtu,
            cookies:
            [
                [1],
            ]
        );
        Assert.False(server.TryAccept(client.TakeOutput()[0]));
        client.Take(server.TakeOutput()[0]);
        Assert.True(server.TryAccept(client.TakeOutput()[0]));

        foreach ((_, byte[] datagram) in Script.Steps(input).Take(16))
            server.Take(datagram);
        Assert.False(server.IsFinished);
    }

    private void Settle(List<byte[]> steps)
    {
        for (int turn = 0; turn < 10; turn++)
        {
            (End near, End far) = turn % 2 == 0 ? (_client, _server) : (_server, _client);
            near.Run(_now += TimeSpan.FromMilliseconds(10));
            (ushort Port, byte[] Bytes)[] sent =
            [
                .. near.Outbox.Where(datagram => datagram.Port is End.CallingPort or 6636),
            ];
            near.Outbox.Clear();
            steps.AddRange(sent.Select(datagram => Script.Step(turn % 2, datagram.Bytes)));
            Array.ForEach(sent, datagram => far.Hear(datagram.Port, datagram.Bytes, _now));
        }
    }
}
