using Microsoft.Extensions.Logging;

namespace Plait.Node.Core;

/// <summary>The lines that a node logs about the DetNet services that it receives.</summary>
internal static partial class DetNetLog
{
    [LoggerMessage(LogLevel.Warning, "service {Service} is silent: no member has brought a packet for 2 seconds")]
    public static partial void ServiceSilent(this ILogger log, string service);

    [LoggerMessage(LogLevel.Information, "service {Service} receives packets again")]
    public static partial void ServiceResumed(this ILogger log, string service);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service}: the sequence numbers have started anew, as when the sending edge restarts"
    )]
    public static partial void SenderRestarted(this ILogger log, string service);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service} is down: its packets have no sequence numbers; give the sender the same 'sequence-bits'"
    )]
    public static partial void ServiceUnnumbered(this ILogger log, string service);

    [LoggerMessage(
        LogLevel.Warning,
        "service {Service}: the member with {Member} is lossy: it has missed {Percent}% of the packets in 5 seconds"
    )]
    public static partial void MemberLossy(this ILogger log, string service, string member, int percent);
}
