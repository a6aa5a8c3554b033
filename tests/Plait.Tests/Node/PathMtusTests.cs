using Microsoft.Extensions.Logging;
using Plait.Node.Datapath.Underlay;
using Plait.Tests.Engine;

namespace Plait.Tests.Node;

public sealed class PathMtusTests
{
    [Theory]
    [InlineData("198.19.2.0/24", 1300, LogLevel.Information)]
    [InlineData("2001:db8:2::/64", 1312, LogLevel.Information)]
    [InlineData("2001:db8:2::/64", 1311, LogLevel.Warning)]
    public void A_path_too_small_for_IPv6_is_a_warning_only_on_a_node_that_carries_it(
        string prefix,
        int mtu,
        LogLevel level
    )
    {
        var rig = new Rig(
            $"  near: {{local: 127.0.0.1, remote: 127.0.0.2}}\nroutes: {{interface: red, prefix: '{prefix}', via: {{tunnel: near, labels: 16}}}}"
        );
        var log = new Levels();
        rig.Tunnel("near").LearnMtu(mtu, default);
        new PathMtus(rig.Fib, log).Learn(
            new TunnelSender(rig.Tunnel("near"), namesSource: false, gso: false),
            askKernel: false
        );
        Assert.Equal([level], log);
    }

    private sealed class Levels : List<LogLevel>, ILogger
    {
        IDisposable? ILogger.BeginScope<TState>(TState state) => null;

        bool ILogger.IsEnabled(LogLevel logLevel) => true;

        void ILogger.Log<TState>(
            LogLevel logLevel,
            EventId eventId,
            TState state,
            Exception? exception,
            Func<TState, Exception?, string> formatter
        ) => Add(logLevel);
    }
}
