using Plait.Tests.Dtls;

namespace Plait.Fuzz;

/// <summary>Datagrams to both ends of a DTLS session, which must go on working.</summary>
internal sealed class DtlsTarget : ITarget
{
    private readonly End _client,
        _server;
    private readonly List<byte[]> _seeds = [];
    private TimeSpan _now;
    private int _number;

    public DtlsTarget(string folder)
    {
        string key = new Pki(folder).Psk();
        (_client, _server) = (new End(1, key, "send"), new End(2, key, "receive"));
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
        Assert.Empty(_server.Rig.Sent);
        Assert.Equal(++_number, _server.Open(_client.Seal(_number)));
        _client.Log.Clear();
        _server.Log.Clear();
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
