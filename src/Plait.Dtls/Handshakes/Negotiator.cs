using Plait.Dtls.Records;
using Plait.Engine;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Dtls.Handshakes;

/// <summary>Runs all of a node's handshakes on the control thread, a bounded number of steps at a time.</summary>
internal sealed class Negotiator : IDisposable
{
    private const int MostSteps = 256, MostStarts = 32, MostCalls = 1024;

    /// <summary>A HelloRequest in the clear: "I have no session for you". It goes to the sender's listening port, since nothing answers data.</summary>
    private static readonly byte[] Hint = RecordHeader.Plain(ContentType.Handshake, 0, new byte[12]);

    private static readonly TimeSpan Soon = TimeSpan.FromMilliseconds(50), Later = TimeSpan.FromMilliseconds(250);

    private readonly DtlsTable _table;
    private readonly DropCounters _drops;
    private readonly IDtlsHost _host;
    private readonly KeyRing _keys;
    private readonly Outcomes _outcomes;
    private readonly Server _server;
    private readonly Dictionary<Tunnel, Client> _clients;
    private readonly ILookup<(Address Local, Address Remote, ushort Port), Client> _byEnds;
    private readonly HashSet<(SecureTunnel, Address)> _hinted = [];
    private TimeSpan _sweepAt = TimeSpan.MinValue;

    /// <summary>Throws a <see cref="DtlsException"/> if a tunnel's key files cannot be used.</summary>
    public Negotiator(DtlsTable table, DropCounters drops, IDtlsHost host, TimeSpan now)
    {
        (_table, _drops, _host, _keys, _outcomes) = (table, drops, host, new KeyRing(host), new Outcomes(table, drops, host));
        foreach (Tunnel tunnel in table.All.Select(secure => secure.Tunnel))
        {
            try
            {
                _keys.For(tunnel, now);
            }
            catch (DtlsException e)
            {
                _keys.Dispose();
                throw new DtlsException($"tunnel {tunnel.Settings.Name} cannot use DTLS: {e.Message}");
            }
        }

        _server = new Server(table, _keys, _outcomes, host);
        _clients = table.All.Where(secure => secure.Tunnel.Settings.Sends).ToDictionary(secure => secure.Tunnel, secure => new Client(secure, _keys, _outcomes, host));
        _byEnds = _clients.ToLookup(one => (one.Key.Settings.Local, one.Key.Settings.Remote.Address, one.Key.Settings.Port), one => one.Value);
    }

    /// <summary>Takes what came to the port that a tunnel calls from.</summary>
    public void TakeAnswer(Tunnel tunnel, ReadOnlySpan<byte> datagram, TimeSpan now)
    {
        // The far end is up, so if it has not called, it holds a session from before this node started.
        if (_clients[tunnel].Take(datagram, now))
            SendHint(_table[tunnel.Index], tunnel.Settings.Remote.Address, now);
    }

    /// <summary>Does what is due, and returns when to be called again at the latest.</summary>
    public TimeSpan Run(TimeSpan now)
    {
        bool more = false;
        foreach (Handover<Caller> inbox in _table.Inboxes)
            more |= Read(inbox, now);

        int calls = _clients.Values.Count(client => client.IsUnderWay), most = Math.Min(calls + MostStarts, MostCalls);
        foreach (Client client in _clients.Values)
        {
            calls -= client.IsUnderWay ? 1 : 0;
            client.Run(now, mayStart: calls < most);
            calls += client.IsUnderWay ? 1 : 0;
        }

        _server.Run(now);
        Sweep(now);
        _outcomes.FreeWithdrawn();
        return more ? now : now + (calls > 0 || _server.IsBusy ? Soon : Later);
    }

    /// <summary>For once the workers have stopped.</summary>
    public void Dispose()
    {
        _server.Dispose();
        Array.ForEach([.. _clients.Values], client => client.Dispose());
        foreach (SecureTunnel secure in _table.All)
            Array.ForEach([secure.Outbound, .. secure.Inbound.Values.SelectMany(inbound => new[] { inbound.Current, inbound.Previous })], _outcomes.Withdraw);
        _outcomes.FreeWithdrawn();
        _keys.Dispose();
    }

    private void Sweep(TimeSpan now)
    {
        if (now < _sweepAt)
            return;

        bool starting = _sweepAt == TimeSpan.MinValue;
        _sweepAt = now + Later;
        _server.Expire(now);
        _hinted.Clear();
        foreach (SecureTunnel secure in _table.All.Where(secure => starting && secure.Tunnel.Settings is { Sends: false, Remote.IsHost: true }))
            SendHint(secure, secure.Tunnel.Settings.Remote.Address, now);
    }

    private bool Read(Handover<Caller> inbox, TimeSpan now)
    {
        int steps = 0;
        for (; steps < MostSteps && inbox.TryTake(out Caller caller, out ReadOnlySpan<byte> datagram); steps++)
        {
            SecureTunnel secure = _table[caller.Tunnel];
            TunnelSettings tunnel = secure.Tunnel.Settings;
            var peer = new Address(caller.Address, tunnel.Local.IsV6);
            Drop? reason = null;
            if (datagram.SequenceEqual(Hint))
                Array.ForEach([.. _byEnds[(tunnel.Local, peer, tunnel.Port)]], client => client.Hint(now));
            else if (!datagram.IsEmpty)
                reason = tunnel.Receives ? _server.Take(secure, peer, caller.Port, datagram, now) : Drop.UnknownSource;

            if (reason is not null)
                _drops.Record(reason.Value);
            if (datagram.IsEmpty || reason == Drop.NoSession)
                SendHint(secure, peer, now);
            inbox.Release();
        }

        return steps == MostSteps;
    }

    private void SendHint(SecureTunnel secure, Address peer, TimeSpan now)
    {
        if (secure.Tunnel.Settings.Receives && !_server.Knows(secure, peer, now) && _hinted.Add((secure, peer)))
            _host.Answer(secure.Tunnel, peer, secure.Tunnel.Settings.RemotePort, Hint);
    }
}
