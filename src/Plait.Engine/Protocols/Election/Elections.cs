using Plait.Engine.Bier;
using Plait.Engine.Core;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.State;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Protocols.Election;

/// <summary>
/// Runs the <see cref="ForwarderElection"/> of each BIER link that other edges may share. The OAM thread runs it, so
/// that a long reload never makes a forwarder look dead.
/// </summary>
/// <remarks>
/// This is the folder's entry point. Call <see cref="Prepare"/> before the workers move to its tables. Once they have,
/// call <see cref="HandOver"/> on the one before, and from then on only this one's <see cref="Run"/>.
/// </remarks>
internal sealed class Elections : IElectionOutput
{
    private const int MaxMessagesPerTurn = 256;

    private readonly BierTable _bier;
    private readonly DropCounters _drops;
    private readonly Output _output;
    private readonly BierSender _sender;
    private readonly Action<EdgeLink, string> _report;
    private readonly Dictionary<EdgeLink, ForwarderElection> _elections;
    private readonly PinnedBuffer _frame = new(EthernetFrame.HeaderSize + EdgeMessage.MaxSize);
    private TimeSpan? _due = TimeSpan.MinValue;

    /// <summary><paramref name="report"/> is told of each change of a role, and of its reason.</summary>
    public Elections(Fib fib, DropCounters drops, IEgress egress, Action<EdgeLink, string> report, Random random)
    {
        _bier = fib.Bier;
        _drops = drops;
        _output = new Output(drops, egress);
        _sender = new BierSender(fib.OamThread, drops, _output);
        _report = report;
        _elections = _bier
            .Links.Where(link => link.MayBeShared)
            .ToDictionary(
                link => link,
                link => link.WhileOnThisWire(() => new ForwarderElection((ulong)random.NextInt64()))
            );
    }

    /// <summary>Whether a link has yet to find its role. Any thread may ask.</summary>
    public bool IsListening => _elections.Keys.Any(link => link.Role.IsListening);

    public void Prepare()
    {
        foreach ((EdgeLink link, ForwarderElection election) in _elections)
            election.Prepare(link.Role);
    }

    /// <summary>Gives up the links that the next tables lack. With null, as at a stop, that is all of them.</summary>
    public void HandOver(Elections? next, TimeSpan now)
    {
        _output.Now = now;
        HashSet<ForwarderElection> kept = [.. next?._elections.Values.AsEnumerable() ?? []];
        foreach ((EdgeLink link, ForwarderElection election) in _elections.Where(entry => !kept.Contains(entry.Value)))
        {
            // Twice, since the loss of these last hellos would cost the hold time.
            for (int i = 0; i < 2; i++)
            {
                election.Resign(now);
                election.Run(link, this, now);
            }
        }
    }

    /// <summary>Does what is due, and returns when to be called again at the latest.</summary>
    public TimeSpan? Run(TimeSpan now)
    {
        _output.Now = now;
        bool more = false;
        foreach (SpscRing<MessageOrigin> queue in _bier.Hellos)
            more |= Read(queue, now);
        if (_due <= now)
        {
            _due = null;
            foreach ((EdgeLink link, ForwarderElection election) in _elections)
            {
                if (election.Due <= now)
                    election.Run(link, this, now);
                NoteDue(election);
            }
        }

        return more ? now : _due;
    }

    void IElectionOutput.SendHello(EdgeLink link, EdgeMessage hello)
    {
        _ = EthernetFrame.TryParse(Pin(hello, link.Interface.Mac), out EthernetFrame frame);
        _output.Deliver(link.Interface, frame);
        _output.Flush();
    }

    public void SendTo(Subdomain subdomain, int bfrId, EdgeMessage message)
    {
        const int NetworkControl = 48;
        int ownId = subdomain.Settings.BfrId!.Value;
        int length = subdomain.Settings.Length;
        var header = new BierHeader(
            length,
            (uint)ownId,
            BierProto.Ethernet,
            ownId,
            NetworkControl,
            subdomain.Settings.Ttl
        );
        var marks = new TrafficClass(NetworkControl, Ecn.NotEct);
        _sender.Originate(subdomain, Tree.Of(length, [bfrId]), null, header, marks, [], Pin(message, default));
        _output.Flush();
    }

    void IElectionOutput.Report(EdgeLink link, string reason) => _report(link, reason);

    private ReadOnlySpan<byte> Pin(EdgeMessage message, MacAddress source) =>
        _frame.All.Span[..message.Write(_frame.All.Span, source)];

    private void NoteDue(ForwarderElection election)
    {
        if (_due is null || election.Due < _due)
            _due = election.Due;
    }

    /// <summary>Returns whether more may wait.</summary>
    private bool Read(SpscRing<MessageOrigin> queue, TimeSpan now)
    {
        for (int taken = 0; taken < MaxMessagesPerTurn; taken++)
        {
            if (!queue.TryTake(out MessageOrigin origin, out ReadOnlySpan<byte> bytes))
                return false;
            EdgeMessage? message = EdgeMessage.Read(bytes);
            queue.Release();
            if (message is null)
                _drops.Record(DropReason.Malformed);
            else if (origin.Port != 0)
                TakeFromLink(origin, message, now);
            else if (_bier.Find(origin.Subdomain) is { Settings.BfrId: not null } subdomain)
                TakeFromBier(subdomain, origin.BfirId, message, now);
        }

        return true;
    }

    private void TakeFromLink(MessageOrigin origin, EdgeMessage hello, TimeSpan now)
    {
        origin = origin with { Subdomain = new SubdomainId(hello.Subdomain, hello.BitStringLength) };
        if (hello.Type != EdgeMessageType.Hello || _bier.FindLink(origin) is not { MayBeShared: true } link)
            return;

        ForwarderElection election = _elections[link];
        election.Hear(link, hello, now);
        election.Run(link, this, now);
        NoteDue(election);
    }

    private void TakeFromBier(Subdomain subdomain, int bfirId, EdgeMessage message, TimeSpan now)
    {
        IEnumerable<EdgeLink> links = subdomain.Edge.Links.Where(link => link.MayBeShared);
        if (message.Type == EdgeMessageType.Question && subdomain.Reaches(bfirId))
        {
            bool isOwn = links.Any(link => _elections[link].Instance == message.Instance);
            SendTo(
                subdomain,
                bfirId,
                new EdgeMessage(isOwn ? EdgeMessageType.Yes : EdgeMessageType.No, message.Instance)
            );
        }
        else if (message.Type is EdgeMessageType.Yes or EdgeMessageType.No)
        {
            foreach (EdgeLink link in links.Where(link => _elections[link].HearAnswer(bfirId, message, now)))
            {
                _elections[link].Run(link, this, now);
                NoteDue(_elections[link]);
            }
        }
    }
}
