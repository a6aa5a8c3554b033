using System.Diagnostics;

namespace Plait.Testing;

internal static class Eventually
{
    /// <summary>
    /// Repeats the assertions until they hold. The limit is generous, since it only costs time when a test fails.
    /// </summary>
    public static void Holds(Action assertions, int seconds = 20)
    {
        for (var clock = Stopwatch.StartNew(); ; Thread.Sleep(20))
        {
            try
            {
                assertions();
                return;
            }
            catch (Xunit.Sdk.XunitException) when (clock.Elapsed.TotalSeconds < seconds) { }
        }
    }
}
