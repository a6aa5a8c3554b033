using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>Finds the tunnels that have an end within a prefix.</summary>
internal sealed class TunnelsByAddress(IEnumerable<TunnelSender> senders)
{
    private readonly AddressIndex<TunnelSender> _index = new(
        senders.SelectMany(
            sender => new[] { sender.Settings.Local, sender.Settings.Remote.Address },
            (sender, end) => (end, sender)
        )
    );

    /// <summary>Leaves out those that have been removed since. A tunnel comes once for each of its ends.</summary>
    public IEnumerable<TunnelSender> Within(IEnumerable<Prefix> prefixes) =>
        _index.Within(prefixes).Where(sender => !sender.Tunnel.IsRemoved);
}
