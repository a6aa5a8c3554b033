using Microsoft.Extensions.Logging;

namespace Plait.Node.Core;

/// <summary>The lines that a node logs about the links that it shares with other BIER edges.</summary>
internal static partial class EdgeLog
{
    [LoggerMessage(
        LogLevel.Information,
        "this edge is the forwarder of interface {Interface} in BIER subdomain {Subdomain}: {Reason}"
    )]
    public static partial void BierForwarder(this ILogger log, string @interface, int subdomain, string reason);

    [LoggerMessage(
        LogLevel.Information,
        "this edge is a standby of interface {Interface} in BIER subdomain {Subdomain}: {Reason}"
    )]
    public static partial void BierStandby(this ILogger log, string @interface, int subdomain, string reason);
}
