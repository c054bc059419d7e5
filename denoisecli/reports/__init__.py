"""What people and CI systems read: tables, JUnit and pages."""
