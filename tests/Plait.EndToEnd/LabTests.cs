using Xunit.Sdk;

namespace Plait.EndToEnd;

public class LabTests
{
    [Fact]
    public void A_missing_program_skips_the_test_but_fails_it_in_CI()
    {
        // Assert.Throws would let the skip through.
        Exception? thrown = null;
        try
        {
            Lab.RequirePrograms("sh", "absent-program");
        }
        catch (Exception e) when (e is XunitException or SkipException)
        {
            thrown = e;
        }

        bool isInCi = Environment.GetEnvironmentVariable("CI") is not null;
        Assert.IsType(isInCi ? typeof(TrueException) : typeof(SkipException), thrown);
        Assert.Contains("absent-program", thrown.Message);
    }
}
