using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Election;

/// <summary>Where an election's messages and news go.</summary>
internal interface IElectionOutput
{
    void SendHello(EdgeLink link, EdgeMessage hello);

    /// <summary>Sends a message through BIER, to one router.</summary>
    void SendTo(Subdomain subdomain, int bfrId, EdgeMessage message);

    /// <summary>The link's role has changed or needs explaining, on a link that has had other edges.</summary>
    void Report(EdgeLink link, string reason);
}

/// <summary>
/// One edge's part in the election of one link's forwarder. It outlives reloads. Each edge ranks all the hellos that it
/// hears by their <see cref="EdgeStanding"/>, and then by BFR-id, and forwards if its own is the best. So a forwarder
/// keeps the link when another edge comes or returns.
/// </summary>
internal sealed class ForwarderElection(ulong instance)
{
    public static readonly TimeSpan HelloInterval = TimeSpan.FromMilliseconds(100),
        HoldTime = TimeSpan.FromSeconds(1);

    // Long enough for two hellos of a forwarder, which answers a new edge at once.
    public static readonly TimeSpan ListenTime = TimeSpan.FromMilliseconds(150);

    // An edge that has met no other slows down, once it is no longer new.
    private static readonly TimeSpan LoneInterval = TimeSpan.FromSeconds(1),
        NewTime = TimeSpan.FromSeconds(5);

    private readonly LinkPeers _peers = new(instance);
    private readonly StreamWatch _streams = new();
    private TimeSpan _listensUntil,
        _newUntil,
        _helloAt;
    private bool _hasStarted,
        _wasUp,
        _hasMet,
        _isCutOff,
        _isLeaving;
    private EdgeStanding _announced;
    private string? _doubt;
    private bool? _reportedStandby;
    private bool _hasTwin,
        _hasReportedTwin;

    public ulong Instance => instance;

    /// <summary>When to run at the latest.</summary>
    public TimeSpan Due { get; private set; } = TimeSpan.MinValue;

    /// <summary>Keeps a link that is new to this node quiet, until the election has run. Call it before the workers have the link.</summary>
    public void Prepare(LinkRole role)
    {
        if (_hasStarted)
            return;
        role.IsListening = true;
        role.IsStandby = true;
    }

    public void Hear(EdgeLink link, EdgeMessage hello, TimeSpan now)
    {
        // Two routers of one network never have the same BFR-id, and always have the same BIFT-id.
        SubdomainSettings own = link.Subdomain.Settings;
        bool hasOtherBiftId = hello.BiftId is not null && own.BiftId is not null && hello.BiftId != own.BiftId;
        if (hello.BfrId == 0 || hello.Instance == instance || hasOtherBiftId)
            return;
        if (hello.BfrId == own.BfrId)
        {
            _hasTwin |= !hello.Standing.HasFlag(EdgeStanding.Leaving);
            return;
        }

        _hasMet = true;
        if (_peers.Hear(hello, now))
            _helloAt = now;
    }

    /// <summary>Returns whether the answer was about an edge on this link.</summary>
    public bool HearAnswer(int bfrId, EdgeMessage answer, TimeSpan now)
    {
        if (!_peers.HearAnswer(bfrId, answer))
            return false;
        _helloAt = now;
        return true;
    }

    /// <summary>Gives the link to any other edge, from the next run on. A lone edge goes on forwarding.</summary>
    public void Resign(TimeSpan now)
    {
        _isLeaving = true;
        _helloAt = now;
    }

    public void Run(EdgeLink link, IElectionOutput output, TimeSpan now)
    {
        // After a stall of this node, the hellos that came meanwhile have yet to be read.
        if (_hasStarted && now - Due > 2 * HelloInterval)
            _peers.KeepUntil(now + 2 * HelloInterval);
        if (_hasStarted && link.Role.IsListening && now - Due > HelloInterval / 4 && now < _newUntil)
            _listensUntil = now + ListenTime;
        FollowLink(link.Interface.IsUp, now);
        _peers.Expire(now);
        foreach (EdgeMessage peer in _peers.TakeUnproven(now).Where(peer => link.Subdomain.Reaches(peer.BfrId)))
            output.SendTo(link.Subdomain, peer.BfrId, new EdgeMessage(EdgeMessageType.Question, peer.Instance));

        EdgeMessage[] rivals = [.. _peers.OfThisNetwork.OrderBy(peer => (peer.Standing, peer.BfrId))];
        JudgeReach(link, rivals, now);
        Decide(link, rivals, now);
        SayHello(link, output, now);
        Report(link, rivals, output);
        Due = link.Role.IsListening && _listensUntil < _helloAt ? _listensUntil : _helloAt;
    }

    // A new edge has yet to learn the joins and its own faults, so a mere doubt must not give it the link.
    private void JudgeReach(EdgeLink link, EdgeMessage[] rivals, TimeSpan now)
    {
        var reach = new CoreReach(link, rivals);
        bool isSettled = now >= _newUntil && !Array.Exists(rivals, rival => rival.Standing.HasFlag(EdgeStanding.New));
        _isCutOff = reach.IsCutOff;
        _streams.Follow(link.Role, rivals, now);
        if (_isCutOff || !isSettled || rivals.Length == 0)
            _doubt = null;
        else
            _doubt = _streams.IsStarved ? "another edge gets streams, and this one none" : reach.FindDoubt();
    }

    private void FollowLink(bool isUp, TimeSpan now)
    {
        if (!_hasStarted || (isUp && !_wasUp))
        {
            if (!_hasStarted || _hasMet)
                _listensUntil = now + ListenTime;
            _newUntil = now + NewTime;
            _helloAt = now;
        }

        _hasStarted = true;
        _wasUp = isUp;
    }

    private void Decide(EdgeLink link, EdgeMessage[] rivals, TimeSpan now)
    {
        (EdgeStanding, int) own = (StandingOf(link, now), link.Subdomain.Settings.BfrId!.Value);
        bool isOutranked = rivals is [var best, ..] && (best.Standing, best.BfrId).CompareTo(own) < 0;
        bool isListening = now < _listensUntil;

        // An edge whose link is down has been replaced, and must not come back as a second forwarder.
        link.Role.Peers = Array.FindAll(rivals, peer => !peer.Standing.HasFlag(EdgeStanding.Leaving));
        link.Role.IsStandby = isOutranked || isListening || (_hasMet && !_wasUp);
        link.Role.IsListening = isListening;
    }

    private EdgeStanding StandingOf(EdgeLink link, TimeSpan now) =>
        (now < _newUntil ? EdgeStanding.New : EdgeStanding.None)
        | (link.Role.IsStandby ? EdgeStanding.Standby : EdgeStanding.None)
        | (_doubt is null ? EdgeStanding.None : EdgeStanding.InDoubt)
        | (_isCutOff ? EdgeStanding.CutOff : EdgeStanding.None)
        | (_isLeaving ? EdgeStanding.Leaving : EdgeStanding.None);

    private void SayHello(EdgeLink link, IElectionOutput output, TimeSpan now)
    {
        EdgeStanding standing = StandingOf(link, now);
        if (now < _helloAt && standing == _announced)
            return;
        _announced = standing;
        _helloAt = now + (_hasMet || now < _newUntil ? HelloInterval : LoneInterval);
        if (!_wasUp)
            return;

        SubdomainSettings own = link.Subdomain.Settings;
        var hello = new EdgeMessage(EdgeMessageType.Hello, instance)
        {
            Standing = standing,
            Subdomain = own.Id,
            BitStringLength = own.Length,
            BfrId = own.BfrId!.Value,
            BiftId = own.BiftId,
            V4 = link.Source(v6: false),
            V6 = link.Source(v6: true),
            IsFed = _streams.IsFed,
            Strangers = [.. _peers.Strangers],
        };
        output.SendHello(link, hello);
    }

    private void Report(EdgeLink link, EdgeMessage[] rivals, IElectionOutput output)
    {
        LinkRole role = link.Role;
        if (_hasTwin && !_hasReportedTwin && !role.IsListening)
        {
            _hasReportedTwin = true;
            output.Report(link, "an edge with the same BFR-id is ignored; if it is of this network, give it its own");
        }

        if (!_hasMet || role.IsListening || role.IsStandby == _reportedStandby)
            return;
        _reportedStandby = role.IsStandby;
        output.Report(link, Explain(link, rivals.FirstOrDefault()));
    }

    private string Explain(EdgeLink link, EdgeMessage? best)
    {
        if (!_wasUp)
            return "the interface is down";
        if (best is null)
            return "no other edge of this network is heard";
        if (link.Role.IsStandby)
        {
            if (_isLeaving)
                return "this edge is stopping";
            return _isCutOff ? "this edge is cut off from the core" : _doubt ?? $"BFR-id {best.BfrId} forwards";
        }

        if (best.Standing.HasFlag(EdgeStanding.Leaving))
            return $"BFR-id {best.BfrId} is stopping";
        if (best.Standing.HasFlag(EdgeStanding.InDoubt))
            return $"BFR-id {best.BfrId} may not reach the routers that it needs";
        return best.Standing.HasFlag(EdgeStanding.CutOff)
            ? $"BFR-id {best.BfrId} is cut off from the core"
            : $"BFR-id {best.BfrId} stands by";
    }
}
