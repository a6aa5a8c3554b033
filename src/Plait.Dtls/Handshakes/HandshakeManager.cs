using Plait.Dtls.OpenSsl;
using Plait.Dtls.Records;
using Plait.Dtls.Sessions;
using Plait.Dtls.Tunnels;
using Plait.Engine.Core;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Dtls.Handshakes;

/// <summary>Runs all of a node's handshakes on the control thread, a bounded number of steps at a time.</summary>
internal sealed class HandshakeManager : IDisposable
{
    private const int MaxSteps = 256,
        MaxStarts = 32,
        MaxCalls = 1024;

    /// <summary>
    /// A HelloRequest in the clear: "I have no session for you". It goes to the sender's listening port, since nothing
    /// answers data.
    /// </summary>
    private static readonly byte[] Hint = RecordHeader.Plain(ContentType.Handshake, 0, new byte[12]);

    private static readonly TimeSpan Soon = TimeSpan.FromMilliseconds(50),
        Later = TimeSpan.FromMilliseconds(250);

    private readonly DropCounters _drops;
    private readonly IDtlsHost _host;
    private readonly KeyRing _keys;
    private readonly Outcomes _outcomes;
    private readonly Server _server;
    private readonly Review _review;
    private readonly Invitations _invitations = new();
    private readonly Dictionary<SecureTunnel, Client> _clients = [];
    private readonly HashSet<(SecureTunnel, Address)> _hinted = [];
    private readonly List<SecureTunnel> _newcomers = [];
    private DtlsTable _table;
    private ILookup<(Address Local, Address Remote, ushort Port), Client>? _byEnds;
    private TimeSpan _sweepAt = TimeSpan.MinValue;
    private bool _hasCrowd;

    /// <summary>Throws a <see cref="DtlsException"/> if a tunnel's key files cannot be used.</summary>
    public HandshakeManager(DtlsTable table, DropCounters drops, IDtlsHost host, TimeSpan now)
    {
        _table = table;
        _drops = drops;
        _host = host;
        _keys = new KeyRing(host);
        _outcomes = new Outcomes(table.Threads, _keys, drops, host);
        try
        {
            LoadKeys(table, now);
        }
        catch (DtlsException)
        {
            _keys.Dispose();
            throw;
        }

        // Only now is OpenSSL known to be there. Without it the runtime's random numbers end the process.
        _server = new Server(_keys, _outcomes, _invitations, host);
        _review = new Review(_keys, _server, _clients, host);
        Adopt(table, now);
    }

    private ILookup<(Address Local, Address Remote, ushort Port), Client> ByEnds =>
        _byEnds ??= _clients.ToLookup(
            pair =>
                (
                    pair.Key.Tunnel.Settings.Local,
                    pair.Key.Tunnel.Settings.Remote.Address,
                    pair.Key.Tunnel.Settings.Port
                ),
            pair => pair.Value
        );

    /// <summary>
    /// Reads the key files of a table that is to come, and throws a <see cref="DtlsException"/> for any that are new
    /// and cannot be used.
    /// </summary>
    public void LoadKeys(DtlsTable table, TimeSpan now)
    {
        foreach (Tunnel tunnel in table.Keyed)
        {
            try
            {
                _keys.For(tunnel, now);
            }
            catch (DtlsException e)
            {
                throw new DtlsException($"tunnel {tunnel.Settings.Name} cannot use DTLS: {e.Message}");
            }
        }
    }

    /// <summary>
    /// Goes on with a table whose keys are loaded, once no worker has the old one. Returns the tunnels whose keys have
    /// changed.
    /// </summary>
    public List<Tunnel> Adopt(DtlsTable table, TimeSpan now)
    {
        HashSet<SecureTunnel> stopped = [.. _table.All.Except(table.All)];
        foreach (SecureTunnel gone in stopped)
            Close(gone);

        List<SecureTunnel> rekeyed = [];
        _keys.Keep(table.Keyed);
        _table = table;
        foreach (Tunnel template in table.Templates)
        {
            _keys.For(template, now);
            table.TemplateKeyStamps[template] = _keys.StampOf(template);
        }

        ILookup<string, Address> refused = _server.Refused();
        foreach ((Tunnel tunnel, SecureTunnel secure) in table.Pairs)
        {
            secure.Tunnel = tunnel;
            bool isRekeyed = FollowKeys(secure, now);
            if (secure.KeyStamp is null)
                Open(secure);
            if (isRekeyed)
            {
                _clients.GetValueOrDefault(secure)?.Rekey(now);
                rekeyed.Add(secure);
            }

            // Whatever the reload has mended, a peer that was refused cannot know of it.
            foreach (Address peer in refused[tunnel.Settings.Name].Union(isRekeyed ? secure.Inbound.Keys : []))
            {
                if (!tunnel.Settings.Receives || !tunnel.Settings.Remote.Covers(Prefix.Host(peer)))
                    continue;
                _host.Answer(tunnel, peer, tunnel.Settings.RemotePort, Hint);
                _invitations.Add(secure, peer, now);
            }

            secure.KeyStamp = _keys.StampOf(tunnel);
            _clients.GetValueOrDefault(secure)?.Reschedule();
        }

        _server.Abandon(stopped);
        _server.Rekey(rekeyed.ToHashSet());
        _review.Request();
        _byEnds = null;
        return rekeyed.ConvertAll(secure => secure.Tunnel);
    }

    /// <summary>Takes on a learned tunnel, whose template's keys are loaded.</summary>
    public void Add(Tunnel tunnel)
    {
        _table.Add(tunnel);
        Open(_table[tunnel.Index]);
        _table[tunnel.Index].KeyStamp = _keys.StampOf(tunnel);
        _byEnds = null;
    }

    public void Remove(Tunnel tunnel)
    {
        SecureTunnel secure = _table[tunnel.Index];
        Close(secure);
        _server.Abandon(new HashSet<SecureTunnel> { secure });
        secure.Outbound = null;
        _byEnds = null;
        secure.Inbound.Clear();
    }

    /// <summary>Takes what came to the port that a tunnel calls from.</summary>
    public void TakeAnswer(Tunnel tunnel, ReadOnlySpan<byte> datagram, TimeSpan now)
    {
        // The far end is up, so if it has not called, it holds a session from before this node started.
        if (_clients[_table[tunnel.Index]].Take(datagram, now))
            SendHint(_table[tunnel.Index], tunnel.Settings.Remote.Address, now);
    }

    /// <summary>Does what is due, and returns when to be called again at the latest.</summary>
    public TimeSpan Run(TimeSpan now)
    {
        bool more = false;
        foreach (SpscRing<Caller> inbox in _table.Inboxes)
            more |= Read(inbox, now);

        int calls = _clients.Values.Count(client => client.IsUnderWay),
            most = Math.Min(calls + MaxStarts, MaxCalls);
        foreach (Client client in _clients.Values)
        {
            calls -= client.IsUnderWay ? 1 : 0;
            client.Run(now, mayStart: calls < most, _hasCrowd);
            calls += client.IsUnderWay ? 1 : 0;
        }

        // Calls to dead peers are always under way, and cost nothing.
        _hasCrowd = _clients.Values.Count(client => client.IsAnswered) >= Client.Crowd;
        _server.Run(now);
        Sweep(now);
        more |= _review.Run(_table, now);
        _outcomes.FreeWithdrawn();
        return more ? now : now + (calls > 0 || _server.IsBusy ? Soon : Later);
    }

    /// <summary>Closes every session, and frees the keys. Call it after the workers have stopped.</summary>
    public void Dispose()
    {
        _server.Dispose();
        foreach (SecureTunnel secure in _table.All)
            Close(secure);
        _outcomes.FreeWithdrawn();
        _keys.Dispose();
    }

    private void Open(SecureTunnel secure)
    {
        if (secure.Tunnel.Settings.Sends)
            _clients[secure] = new Client(secure, _keys, _outcomes, _host);
        else if (secure.Tunnel.Settings.Remote.IsHost)
            _newcomers.Add(secure);
    }

    /// <summary>
    /// Reads a tunnel's keys again, and returns whether they have changed. The sessions with old keys serve for a
    /// while, since the far end may be given its new ones a little later.
    /// </summary>
    private bool FollowKeys(SecureTunnel secure, TimeSpan now)
    {
        Credentials current = _keys.For(secure.Tunnel, now);
        bool hasChanged = secure.KeyStamp is not null && secure.KeyStamp != _keys.StampOf(secure.Tunnel);
        foreach (Session session in secure.Sessions)
        {
            // A handshake may have read a key that the files have had only between two reloads.
            if (session.Key is not null)
                hasChanged |= session.FollowKey(current, now);
            else if (hasChanged)
                session.RetiresAt ??= now + Session.OldKeysLife;
        }

        return hasChanged;
    }

    private void Close(SecureTunnel secure)
    {
        _newcomers.Remove(secure);
        if (_clients.Remove(secure, out Client? client))
            client.Dispose();
        foreach (Session session in secure.Sessions)
            _outcomes.Withdraw(session);
    }

    private void Sweep(TimeSpan now)
    {
        if (now < _sweepAt)
            return;

        _sweepAt = now + Later;
        _keys.FollowLists(now);
        _server.Expire(_table, now);
        _hinted.Clear();
        foreach (SecureTunnel secure in _newcomers)
            SendHint(secure, secure.Tunnel.Settings.Remote.Address, now);
        _newcomers.Clear();
        foreach ((SecureTunnel secure, Address peer) in _invitations.TakeDue(now))
            _host.Answer(secure.Tunnel, peer, secure.Tunnel.Settings.RemotePort, Hint);
    }

    private bool Read(SpscRing<Caller> inbox, TimeSpan now)
    {
        int steps = 0;
        for (; steps < MaxSteps && inbox.TryTake(out Caller caller, out ReadOnlySpan<byte> datagram); steps++)
        {
            SecureTunnel secure = _table[caller.Tunnel];
            TunnelSettings tunnel = secure.Tunnel.Settings;
            var peer = new Address(caller.Address, tunnel.Local.IsV6);
            DropReason? reason = null;
            if (secure.Tunnel.IsRemoved)
                reason = DropReason.UnknownSource;
            else if (datagram.SequenceEqual(Hint))
                Array.ForEach([.. ByEnds[(tunnel.Local, peer, tunnel.Port)]], client => client.Hint(now, _hasCrowd));
            else if (!datagram.IsEmpty)
                reason = tunnel.Receives
                    ? _server.Take(secure, peer, caller.Port, datagram, now)
                    : DropReason.UnknownSource;

            if (reason is not null)
                _drops.Record(reason.Value);
            if ((datagram.IsEmpty && reason is null) || reason == DropReason.NoSession)
                SendHint(secure, peer, now);
            inbox.Release();
        }

        return steps == MaxSteps;
    }

    private void SendHint(SecureTunnel secure, Address peer, TimeSpan now)
    {
        if (!secure.Tunnel.Settings.Receives || _server.Knows(secure, peer, now) || !_hinted.Add((secure, peer)))
            return;
        _server.SendClosure(secure, peer);
        _host.Answer(secure.Tunnel, peer, secure.Tunnel.Settings.RemotePort, Hint);
    }
}
